"""Recording the multicast to a pcap, and finding its rounds in one."""
