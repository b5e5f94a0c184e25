"""`hushcast plan`: compare the schemes for one deployment, from formulas."""

import json
import shlex
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from hushcast.limits import MAX_NETWORK_USERS
from hushcast.planning import Option, Plan, plan
from hushcast.planning.advice import chance_text
from hushcast.planning.caps import DEFAULT_MAX_PACKETS, packet_cap
from hushcast.planning.ratio import ratio_text
from hushcast_lab.cli import options
from hushcast_lab.terminal import out

_SHORT = {
    "one user, distinct demands": "one user, no repeats",
    "distinct demands": "no repeats",
    "any coalition, any demands": "always",
}


def command(
    users: Annotated[int, typer.Option(metavar="K", help="Users that share the link.")],
    files: Annotated[int, typer.Option(metavar="N", help="Files in the library.")],
    memory: Annotated[
        str | None,
        typer.Option(
            metavar="RATIO", help="Cache size, as 0.3, 30% or 1/3. [default: 1/4, 1/2 and 3/4]"
        ),
    ] = None,
    max_packets: Annotated[
        int | None,
        typer.Option(
            metavar="F", help=f"The most packets a file. [default: {DEFAULT_MAX_PACKETS}]"
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    pads: options.PadKind = None,
    active: options.Active = None,
) -> None:
    """List each scheme's best array for a cache size, and recommend one."""
    result = plan(users, files, memory=memory, max_packets=max_packets, pads=pads, active=active)
    if as_json:
        print(json.dumps([_fields(option, result) for option in result.options], indent=2))
        return
    cap = packet_cap(users, files, max_packets)
    out.print(f"K = {users:,} users, N = {files:,} files, F ≤ {cap:,}", style="bold")
    out.print(_table(result))
    out.print(
        "R is the peak traffic, and off-peak is what each user fetches before every later round, "
        "both in files. Secret means hidden from a wiretapper, and AES marks secrecy that is "
        "computational. Privacy that holds always "
        "covers coalitions of users and repeated demands."
    )
    out.print(_bounds_table(result))
    out.print(
        "No scheme can beat the first two bounds. The paper's binds SPDAs alone: other schemes, "
        "and a file shared between two arrays, can go below it.\n"
    )
    for number, option in enumerate(result.options, 1):
        past = "" if option.choice.runs else " (past the limits on a round: formulas only)"
        out.print(f"{number:>3}  {option.choice.description}{past}", soft_wrap=True)
        out.print(f"     {_command(option)}", style="cyan", soft_wrap=True)
    out.print()
    parts = (part for option in result.options for part in option.choice.parts)
    if example := next((part.description for part in parts if part.recipe.searched), None):
        build = shlex.join(["hushcast", "array", "--family", example])
        out.print(f"An expression builds its array, as in: {build}", soft_wrap=True)
    for sentence in result.left_out:
        out.print(f"Left out: {sentence}")
    if users > MAX_NETWORK_USERS:
        out.print(f"A network takes {MAX_NETWORK_USERS} users, so these commands run in memory.")
    chance = "100%" if users > files else chance_text(result.repeat_chance)
    out.print(f"Chance of a repeated demand in a round, if users pick evenly: {chance}\n")
    best = result.recommended
    out.print(
        f"Recommended for a cache of {ratio_text(best.memory)}: "
        f"{best.choice.scheme} (row {result.options.index(best) + 1})",
        style="bold",
    )
    out.print(result.reason)


def _table(result: Plan) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column("Scheme", no_wrap=True)
    for heading in ("M/N", "R", "F", "Off-peak"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Secret", no_wrap=True)
    table.add_column("Private from users", overflow="fold")
    last_rows = {option.memory: option for option in result.options}
    for number, option in enumerate(result.options, 1):
        choice = option.choice
        table.add_row(
            str(number),
            choice.scheme,
            f"{float(choice.memory_ratio):.3f}",
            _amount(float(choice.rate)),
            f"{choice.packets:,}",
            _amount(float(option.offpeak)),
            ("AES" if option.computational else "yes") if option.hidden_from_wiretapper else "no",
            _SHORT.get(option.private_from_users, option.private_from_users),
            style="bold" if option is result.recommended else "",
            end_section=option is last_rows[option.memory],
        )
    return table


def _bounds_table(result: Plan) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False)
    for heading in ("Least R at M/N", "Cut-set", "Yu, Maddah-Ali, Avestimehr", "The paper's"):
        table.add_column(heading, justify="right")
    for memory, option in {option.memory: option for option in result.options}.items():
        bounds = (option.cut_set_bound, option.yma_bound, option.spda_bound)
        cells = ("no SPDA" if bound is None else _amount(float(bound)) for bound in bounds)
        table.add_row(f"{float(memory):.3f}", *cells)
    return table


def _amount(files: float) -> str:
    return f"{files:,.{3 if files < 10 else 1 if files < 1000 else 0}f}"


def _command(option: Option) -> str:
    choice = option.choice
    if choice.users <= MAX_NETWORK_USERS:
        return shlex.join(["hushcast", "demo", *option.arguments])
    size = f"t={option.t}" if option.t else f'memory="{ratio_text(option.memory)}"'
    cap = f", max_packets={option.max_packets}" if option.max_packets else ""
    cap += f', pads="{option.pads}"' if option.pads else ""
    cap += f", active={choice.active}" if choice.active else ""
    demand = f"k % {choice.files}" + (f" if k < {choice.active} else None" if choice.active else "")
    script = (
        f'import hushcast; print(hushcast.simulate([b"%d" % n for n in range({choice.files})], '
        f'{choice.users}, scheme="{choice.scheme}", {size}{cap})'
        f".deliver([{demand} for k in range({choice.users})]).files)"
    )
    return shlex.join(["python", "-c", script])


def _fields(option: Option, result: Plan) -> dict[str, object]:
    choice = option.choice
    return {
        "scheme": choice.scheme,
        "array": choice.description,
        "F": choice.packets,
        "memory_ratio": float(choice.memory_ratio),
        "rate": float(choice.rate),
        "cut_set_bound": float(option.cut_set_bound),
        "yma_bound": float(option.yma_bound),
        "spda_bound": None if option.spda_bound is None else float(option.spda_bound),
        "parts": [
            {
                "scheme": part.scheme,
                "array": part.description,
                "F": part.dimensions.packets,
                "share": float(part.share),
            }
            for part in choice.parts
        ],
        "hidden_from_wiretapper": option.hidden_from_wiretapper,
        "computational": option.computational,
        "private_from_users": option.private_from_users,
        "offpeak_files_per_user": float(option.offpeak),
        "repeat_chance": result.repeat_chance,
        "command": _command(option),
        "within_limits": choice.runs,
        "recommended": option is result.recommended,
        "reason": result.reason if option is result.recommended else None,
    }
