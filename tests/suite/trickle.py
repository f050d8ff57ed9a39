"""A controller in a file of its own, so that other processes can load it."""

import tariffgym as tg


class Trickle(tg.Controller):
    """It reads every table, and charges each store at a tenth of its power."""

    training_days, training_episodes = 4, 1

    def fit(self, past):
        assert len(past.history) and past.episodes == 1

    def act(self, view):
        if view.time.hour != 12:
            return {}
        assert len(view.history) and len(view.prices(6)) == len(view.windows(6))
        assert view.optimise(view.forecast(6)).kw.notna().all(axis=None)
        return view.units["most_kw"].dropna() / 10
