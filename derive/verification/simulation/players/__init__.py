"""For each family, what plays a block of cycles under given limits."""

from collections.abc import Callable

import numpy as np

from derive.verification.simulation.ledger import Ledger

Player = Callable[[Ledger, np.random.Generator], None]
