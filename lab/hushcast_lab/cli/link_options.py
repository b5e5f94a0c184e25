"""The flags that describe an emulated link. `hushcast_lab.link.settings` reads their values."""

from typing import Annotated

import typer

Speed = Annotated[
    str | None,
    typer.Option(
        "--link", metavar="BITS", help="Emulate a shared link of this speed at peak, such as 100M."
    ),
]
Delay = Annotated[
    str | None, typer.Option(metavar="TIME", help="The link's delay each way, such as 20ms.")
]
Jitter = Annotated[
    str | None, typer.Option(metavar="TIME", help="Add up to this much delay at random.")
]
Burst = Annotated[
    float, typer.Option(metavar="N", help="Make --loss come in runs of N datagrams on average.")
]
UserLinks = Annotated[
    list[str] | None,
    typer.Option(
        "--user-link",
        metavar="USER=BITS",
        help="Give a user, from 0, a link of its own after the shared one, as 0=2M. Repeatable.",
    ),
]
