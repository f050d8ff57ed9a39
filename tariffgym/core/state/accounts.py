"""The accounts that an episode's cost is split into."""

CHARGE_ACCOUNTS = ("energy", "export", "demand", "fixed", "minimum")
BILL_ACCOUNTS = (*CHARGE_ACCOUNTS, "tax")
STANDARD_ACCOUNTS = (
    *BILL_ACCOUNTS,
    *("fuel", "upkeep", "wear", "discomfort", "cold_water", "unmet_heat", "shed", "over_limit", "car_energy"),
)
"""Every result has these, in this order. Further accounts of a scenario's devices follow them."""
CARBON = "carbon"
"""The price of emissions. Only scenarios that count them have it."""
CARRY_OVER = "carry_over"
"""What is lacking or spare at the end. It is the last account, under rules that count it."""

ENERGY = STANDARD_ACCOUNTS.index("energy")
EXPORT = STANDARD_ACCOUNTS.index("export")
FIXED = STANDARD_ACCOUNTS.index("fixed")
TAX = STANDARD_ACCOUNTS.index("tax")
OVER_LIMIT = STANDARD_ACCOUNTS.index("over_limit")

MAX_DEVICE_ACCOUNTS = 8
