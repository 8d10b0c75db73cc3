"""What `python -m pdprior` runs."""

from pdprior.cli import main

main()
