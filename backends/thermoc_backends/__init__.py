"""Where a program runs: targets, emitters and executors. See `thermoc.backends`."""
