"""`reward="regret"`: each step is charged with what it lost against the best that hindsight could still do.

    reward = cost to go before the step − the step's cost − cost to go after it

The cost to go is the bound before the first step and 0 after the last, so the rewards sum to the bound less the cost.
In between it is an estimate: what the optimum has left to pay, corrected for how the state differs from the optimum's.
"""
