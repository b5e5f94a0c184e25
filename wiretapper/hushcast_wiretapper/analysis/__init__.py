"""What can be worked out from overheard rounds. Listening and auditing share it."""
