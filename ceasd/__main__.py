import sys

from ceasd.cli.main import main

sys.exit(main())
