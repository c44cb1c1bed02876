"""``python -m andes_mtl`` is the ``andes-mtl`` command."""

import sys

from andes_mtl.cli import main

if __name__ == "__main__":
    sys.exit(main())
