"""`python -m ris_isac_baselines` is the `ris-isac` command."""

import sys

from ris_isac_baselines.cli import main

sys.exit(main())
