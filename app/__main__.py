"""`python -m damap_app` is the `damap` command."""

import sys

from damap_app.cli import main

sys.exit(main())
