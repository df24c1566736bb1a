"""Run the command as ``python -m opamp``."""

from opamp._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
