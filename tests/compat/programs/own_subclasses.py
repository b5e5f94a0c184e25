"""A user's subclasses, with every hook overridden under its signature in release 0.1."""

import hushcast
from hushcast.schemes import Plain, PrivacyKey, Secure, Spda, Unicast, VirtualUser
from hushcast_wiretapper import Attack, UserView, audit

called = set()


def noted(name, result):
    called.add(name)
    return result


class Hooks:
    def __init__(self, array, users, files, weaken=frozenset()):
        super().__init__(array, users, files, weaken)

    def check(self):
        return noted("check", super().check())

    def signals_of(self, column):
        return noted("signals_of", super().signals_of(column))

    def place(self, entropy):
        return noted("place", super().place(entropy))

    def column(self, user, secret):
        return noted("column", super().column(user, secret))

    def cache(self, column, secret):
        return noted("cache", super().cache(column, secret))

    def sums(self, secret):
        return noted("sums", super().sums(secret))

    def draw(self, entropy):
        return noted("draw", super().draw(entropy))

    def key_terms(self, column, secret, drawn):
        return noted("key_terms", super().key_terms(column, secret, drawn))

    def encode(self, demands, secret, drawn):
        assert all(0 <= demand < self.files for demand in demands), demands
        return noted("encode", super().encode(demands, secret, drawn))

    def message(self, demand, secret):
        return noted("message", super().message(demand, secret))

    def direct(self, column, demand):
        return noted("direct", super().direct(column, demand))

    def decode(self, received):
        return noted("decode", super().decode(received))


class OwnSpda(Hooks, Spda):
    pass


class Guesses(Attack[UserView]):
    guarantee = hushcast.Guarantee.COLLUSION
    name = "guesses"

    def guess(self, view):
        return noted("guess", {0, 1})

    def blind_spot(self, public):
        return noted("blind_spot", "it only guesses")


if __name__ == "__main__":
    library = [b"one", b"two", b"three", b"four"]
    for parent in (Spda, PrivacyKey, VirtualUser, Secure, Plain, Unicast):
        own = type(f"Own{parent.__name__}", (Hooks, parent), {})
        round = hushcast.simulate(library, 4, scheme=own).deliver([2, 0, 3, 1])
        assert round.files == [b"three", b"one", b"four", b"two"], parent
    design = hushcast.make_design(3, 5, scheme=OwnSpda)
    [result] = audit(design, 5, trials=2, attacks=[Guesses])
    assert (result.attack, result.trials, result.conclusive) == ("guesses", 2, False), result
    hooks = {name for name in vars(Hooks) if name[0] != "_"} | {"guess", "blind_spot"}
    assert called == hooks, hooks - called
