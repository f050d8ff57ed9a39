"""The ways in which a simulator can be told what the devices do. Each gives a meaning to a row of inputs."""

DEVICES = 0
"""An action for each device."""
LEVERS = 1
"""The action of `control="meter"`: the levers, and then the actions of units that have no turn in the dispatcher."""
PLANNED = 2
"""The inputs of `rule` and `pso`, which are grid levels under any rules; see episodes/controls.py."""
TRACK = 3
"""An action for each device, and then for each top meter a power that the devices should correct themselves to."""
UNCONTROLLED = 4
"""No inputs: each device does what ordinary equipment does."""
STEADY = 5
"""No inputs: the same, but devices that can spread their use evenly do."""

POWERS = 6
"""At each unit's first action, a power in kW; and then as many entries that are 1 where the unit is to draw it. Units
with a 0 there are uncontrolled."""
COUNT = 7
