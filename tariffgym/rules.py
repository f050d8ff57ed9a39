"""A scenario's rules: the values in which the versions of an environment differ. docs/versions.md explains them."""

from typing import Any, Literal

from pydantic import model_validator

from tariffgym.params import Params, check_choice, parameter

VERSIONS = ("v0", "v1", "v2")
SINCE_V2 = ("free_end", "enforces_limits", "guides_learners", "steers", "observes_terms", "early_notice")


class Rules(Params):
    """Each is true from the version that brought it on. Code asks for a rule, and never for the version."""

    version: Literal["v0", "v1", "v2"] = parameter("v2", "", "Whose rules hold where no key below is given.")
    keeps_limits: bool = parameter(
        True, "", "Uncontrolled equipment keeps to connection limits, as inverters and load management do."
    )
    stops_at_promise: bool = parameter(
        True, "", "An uncontrolled car charges past its promise only if that is worth the price to its driver."
    )
    thermostat_margin: bool = parameter(
        True, "", "A tank's thermostat switches on before the water is cold: it keeps to the middle half of the band."
    )
    penalties_follow_prices: bool = parameter(
        True, "", "A penalty that is left at its default is scaled to the tariff's prices."
    )
    counts_carry_over: bool = parameter(
        True, "", "Heat and charge that are lacking or spare at an episode's end are paid for or credited."
    )
    settled_start: bool = parameter(
        True, "", "A tank or a house with no `initial_c` begins where its thermostat would have held it."
    )
    billing_memory: bool = parameter(
        True, "", "An episode knows the ratchet, the year's peak and the credit that earlier months leave."
    )
    by_the_minute: bool = parameter(True, "", "A charge's hours that begin or end within a step count by the minute.")
    utility_holidays: bool = parameter(
        True, "", "A holiday on a weekday counts as a Sunday among named days, and `CA-ON` has the days of its tariffs."
    )
    tariff_clock: bool = parameter(True, "", "A tariff with a `timezone` follows that clock, and not the scenario's.")
    same_day_prices: bool = parameter(
        True, "", "A day of prices that begins after `published_at` is known from that hour, and not a day earlier."
    )
    faces_equator: bool = parameter(
        True, "", "South of the equator, panels, collectors and a house's main windows face north by default."
    )
    skips_leap_day: bool = parameter(
        True, "", "In a leap year each date keeps its weather, and 29 February the 28th's."
    )
    wraps_overnight: bool = parameter(
        True, "", "An overnight run that an episode's last evening cannot hold is due on its first morning."
    )
    free_end: bool = parameter(
        True, "", "An episode's end forces nothing on a battery. What it lacks then is paid for as carry-over."
    )
    enforces_limits: bool = parameter(
        True, "", "Any action is cut back to the connection limits, and cars that share one charge in good time."
    )
    guides_learners: bool = parameter(
        True, "", 'An environment offers `reward="regret"`, and each step has signals for safe learning in its `info`.'
    )
    steers: bool = parameter(
        True, "", 'Under `control="meter"`, the levers move devices away from what they do uncontrolled.'
    )
    observes_terms: bool = parameter(
        True, "", "The observation has the day's prices and loads, each charge's terms and the stores' sizes."
    )
    early_notice: bool = parameter(
        True, "", "Prices are known from their `announced_at`, so Tempo's colour is known at 11:00, and not at 20:00."
    )

    @model_validator(mode="before")
    @classmethod
    def _of_its_version(cls, data: Any) -> Any:
        if isinstance(data, str):
            check_choice("version", data, VERSIONS)
            data = {"version": data}
        if isinstance(data, dict) and data.get("version") == "v0":
            return dict.fromkeys(cls.model_fields, False) | data
        if isinstance(data, dict) and data.get("version") == "v1":
            return dict.fromkeys(SINCE_V2, False) | data
        return data

    @property
    def departures(self) -> dict[str, bool]:
        """The rules that differ from its version's."""
        usual = Rules(version=self.version)
        return {key: value for key, value in self if value != getattr(usual, key)}

    @property
    def ignores_time_of_start(self) -> bool:
        """Whether `reset` drops a time of day from its `start`. It changes no episode, so it is no key."""
        return self.version in ("v0", "v1")

    @property
    def label(self) -> str:
        """As results record it."""
        return ", ".join([self.version, *(f"{key}={str(value).lower()}" for key, value in self.departures.items())])


def with_version(own: Any, asked: Any) -> Any:
    """Rules that are asked for in place of a scenario's `own`. A version alone keeps the keys that those depart in."""
    if isinstance(own, Rules):
        own = own.departures
    return own | {"version": asked} if isinstance(own, dict) and isinstance(asked, str) else asked


NEWEST = Rules()
