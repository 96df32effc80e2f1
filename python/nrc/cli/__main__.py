"""python -m gnuradio.nrc.cli is gr_nrc."""

from . import main

if __name__ == "__main__":
    raise SystemExit(main())
