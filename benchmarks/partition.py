"""The time that `partition_function` takes on one core, with its default options."""

import time

from tabulate import tabulate

import thermoc as tc

CASES = (
    ("diagonal:n=16", 4, {}),
    ("hubbard:rows=2,cols=4", 4, {}),
    ("tfim:n=6", 2, {"method": "pfcs"}),
    ("hubbard:rows=2,cols=2", 2, {"method": "pfcs"}),
    ("diagonal:n=10", 2, {"method": "pfcs"}),
    ("tfim:n=3", 1, {"method": "pfcs", "shots": 2000}),
)


def main() -> None:
    for method in ("filter", "pfcs"):  # loads the compiled kernels
        tc.partition_function(tc.models.tfim(2), 1, method=method)
    rows = []
    for model, beta, options in CASES:
        start = time.process_time()
        result = tc.partition_function(tc.models.parse(model), beta, seed=1, workers=1, **options)
        seconds = time.process_time() - start
        rows.append((model, beta, result.method, result.shots or "exact", f"{seconds:.1f}"))
    print(tabulate(rows, ("model", "beta", "method", "shots", "CPU seconds"), "github"))


if __name__ == "__main__":
    main()
