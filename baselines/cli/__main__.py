"""`python -m baselines.cli` is the `harq` command."""

from baselines.cli import main

raise SystemExit(main())
