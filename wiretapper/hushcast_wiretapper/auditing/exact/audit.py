"""`exact_audit`: the mutual information behind each guarantee, in bits."""

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial

from hushcast.errors import InputError
from hushcast.guarantees import Guarantee
from hushcast.host.workers import Workers, cores
from hushcast.loading import blaming_user_code
from hushcast.recipe import Precoding
from hushcast.text import printable, suggestion
from hushcast_wiretapper.auditing import arguments
from hushcast_wiretapper.auditing.deployment import InMemory
from hushcast_wiretapper.auditing.exact.instance import Instance, refusal
from hushcast_wiretapper.auditing.exact.scripted import Inapplicable, Unenumerable
from hushcast_wiretapper.auditing.games import ON_FILES, GameName, Variant
from hushcast_wiretapper.auditing.generator import check_randomness
from hushcast_wiretapper.auditing.results import RANDOMNESS, ExactResult, Results

CONDITIONS: dict[GameName, str] = {
    Guarantee.WIRETAP_CONTENT: "I(library; multicast)",
    Guarantee.WIRETAP_DEMANDS: "I(demands; multicast)",
    Guarantee.WIRETAP_SIZES: "I(demands; lengths)",
    Guarantee.KNOWN_LIBRARY: "I(others' demands; a user's view)",
    Guarantee.TWO_ROUNDS: "I(others' demands; a user's view of two rounds)",
    Guarantee.REPEATED_DEMANDS: "I(others' demands, with repeats; a user's view)",
    Guarantee.COLLUSION: "I(others' demands; two users' views)",
    Guarantee.ABSENT_USER: "I(others' demands; an absent user's view)",
    Guarantee.UNREQUESTED_FILES: "I(other files; a user's view)",
    Variant.POOLED_CACHES: "I(other files; two users' views)",
}
_COVERED_BY: dict[str, GameName] = {
    Guarantee.CURIOUS_USER: Guarantee.KNOWN_LIBRARY,
    Variant.EQUAL_DEMANDS: Guarantee.REPEATED_DEMANDS,
}
_GENERATOR_SAMPLES = 200
_NOT_TESTED = (*InMemory.not_tested, "other sizes")
_IDEAL = "the cipher and its keys, for which an ideal one stands in"


@blaming_user_code()
def exact_audit(
    design: arguments.Audited,
    files: int,
    *,
    attacks: Iterable[str] | str = (),
    workers: int = 1,
    progress: Callable[[str, int, int], None] = lambda attack, done, total: None,
    expect: Callable[[float], None] = lambda seconds: None,
) -> Results[ExactResult]:
    """Return the exact mutual information behind each guarantee, for a tiny design.

    `known-library` is the paper's privacy condition, for a user who also hears the whole
    multicast and knows every file. That covers `curious-user`, which has no figure of its own.

    Args:
        design: A design or a simulation, or else a scheme or `DesignOptions` for 2 users.
        files: N, the number of files that the design was made for.
        attacks: The guarantees to measure, by name. By default, all.
        workers: The processes to use. More than one starts new ones.
        progress: Called with the guarantee, the runs done and their total.
        expect: Called once, early, with about the least seconds that the audit will take.

    Returns:
        A list with a result for each guarantee. If `Entropy` is faulty, none has a figure, and
        there is one more, `randomness`.

    Raises:
        InputError: A name is unknown, or the design cannot be enumerated.

    >>> import hushcast
    >>> for scheme in ("privacy-key", "secure"):
    ...     design = hushcast.make_design(users=2, files=3, scheme=scheme)
    ...     print(exact_audit(design, 3, attacks=["known-library"])[0].bits)
    0.0
    1.0
    """
    design, files = arguments.design_and_files(design, files, 2)
    workers = arguments.whole("workers (--workers)", workers, 1, 1 << 16)
    arguments.check_callbacks(progress=progress, expect=expect)
    chosen = list(dict.fromkeys(map(_guarantee, arguments.as_list(attacks))))
    chosen = chosen or [name for name in CONDITIONS if isinstance(name, Guarantee)]
    results = {}
    with closing(Workers(min(workers, cores()))) as pool:
        instance = Instance(design, files, pool)
        # The figures are for uniform draws, so they hold only if the real ones are.
        fault = check_randomness(instance.codec, _GENERATOR_SAMPLES).generator
        expect(0 if fault else instance.least_seconds(chosen) / pool.count)
        # The paper's condition is first, so that an instance too large for it is refused early.
        for guarantee in sorted(chosen, key=lambda own: own != Guarantee.KNOWN_LIBRARY):
            bits = entropy = None
            try:
                if fault:
                    raise Unenumerable("it would hold for a sound generator only")
                bits, entropy = instance.measure(guarantee, partial(progress, guarantee))
                note = _caveat(instance, guarantee, bits, entropy)
            except Inapplicable as error:
                note = f"Not computed: {error}."
            except Unenumerable as error:
                if not fault and (guarantee == Guarantee.KNOWN_LIBRARY or len(chosen) == 1):
                    raise refusal(str(error)) from None
                note = f"Not computed: {error}."
            promised = guarantee in instance.promises
            results[guarantee] = ExactResult(
                str(guarantee),
                CONDITIONS[guarantee],
                bits,
                entropy,
                bool(bits),
                promised,
                note,
                _NOT_TESTED + (_IDEAL,) * instance.codec.computational,
                instance.codec.computational,
            )
    rows = Results(results[guarantee] for guarantee in chosen)
    if fault:
        note = f"The generator is faulty: {fault}."
        rows.append(ExactResult(RANDOMNESS, "uniform draws", None, None, True, True, note))
    return rows


def _caveat(instance: Instance, guarantee: GameName, bits: float, entropy: float) -> str:
    codec = instance.codec
    if not entropy:
        return "There is nothing left to learn at this size."
    if guarantee in ON_FILES:
        return "" if bits or codec.hides_digests else "Every user gets every file's SHA-256, too."
    shares = any(section.scheme.precoding is Precoding.SECRET_SHARES for section in codec.sections)
    if bits and shares and guarantee != Guarantee.WIRETAP_SIZES:
        return f"{bits:.4g} bits is an upper bound, for an attacker who knows every share."
    return ""


def _guarantee(name: object) -> GameName:
    if not isinstance(name, str):
        raise arguments.refuse("attacks", "names of guarantees, since no attacker runs", name)
    if name in _COVERED_BY:
        return _COVERED_BY[name]
    if name not in CONDITIONS:
        raise InputError(
            f"The exact audit has no figure for '{printable(name)}'.{suggestion(name, CONDITIONS)} "
            f"It runs no attacker, and measures {', '.join(CONDITIONS)}."
        )
    return next(known for known in CONDITIONS if known == name)
