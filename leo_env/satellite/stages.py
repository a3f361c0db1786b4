"""The stages of a satellite's slot, and how they follow each other.

| stage            | what happens in it                            | what follows               |
|------------------|-----------------------------------------------|----------------------------|
| OPEN             | the terminals that wait are listed and ranked | PICK, USER_ASSOCIATION,    |
|                  |                                               | CHOSEN, SCHEDULE or HOP    |
| HOP              | the agent gives each beam its cell            | LINKED                     |
| SCHEDULE         | the agent gives terminals and watts at once   | READY                      |
| PICK             | the agent gives beams to terminals            | AIMED; READY if none waits |
| USER_ASSOCIATION | the user's rule chooses the terminals         | CHOSEN                     |
| CHOSEN           | each chosen terminal gets a beam              | AIMED                      |
| AIMED            | gains, noise and exposure are worked out      | LINK or POWER_MATRIX       |
| POWER_MATRIX     | the agent gives every power at once           | READY                      |
| LINK             | the agent adds edges, channel by channel      | LINKED                     |
| LINKED           | the power rule runs on the whole graph        | WEIGH, USER_POWER or READY |
| USER_POWER       | the user's rule sets the powers               | READY                      |
| WEIGH            | the agent changes the beams' weights          | REWEIGHED or READY         |
| REWEIGHED        | the power rule runs again                     | READY                      |
| READY            | the limits are enforced                       | OWN_LINK or ENFORCED       |
| OWN_LINK         | the user's link gives the rates               | ENFORCED                   |
| ENFORCED         | the bits are sent                             | SENT                       |
| SENT             | the next slot's bursts arrive                 | OPEN                       |

The tables below are indexed by stage, in Python and in kernels. `decision.decide` runs every stage
before READY that is in none of them.
"""

import numpy as np

OPEN, PICK, USER_ASSOCIATION, CHOSEN, AIMED, POWER_MATRIX, LINK = range(7)
LINKED, USER_POWER, WEIGH, REWEIGHED, READY, SENT, SCHEDULE, HOP = range(7, 15)
OWN_LINK, ENFORCED, _COUNT = range(15, 18)

AWAITS_DISCRETE_ACTION = np.isin(np.arange(_COUNT), (PICK, LINK, WEIGH))
AWAITS_ACTION = np.isin(np.arange(_COUNT), (PICK, LINK, WEIGH, POWER_MATRIX, SCHEDULE, HOP))
AWAITS_USER_RULE = np.isin(np.arange(_COUNT), (USER_ASSOCIATION, USER_POWER))
