"""What lies between the server and the users in a launched deployment. It needs no root.

The *relay* (`relay.py`) hears the multicast and forwards each user's TLS connections. Its *tap*
(`tap.py`) notes what a wiretapper sees of both, as `Traffic`. Given a `Link` (`settings.py`), the
relay also holds everything back as that link would (`lanes.py`), and multicasts it again to the
groups on which the users then listen.
"""
