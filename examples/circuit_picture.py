"""A thermal-shadow circuit with a short filter, drawn by block."""

import argparse
from pathlib import Path

import thermoc as tc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    args = parser.parse_args()
    program = tc.thermal_shadow_program(tc.models.xxz(4), beta=0.5, objective="depth")
    args.out.mkdir(parents=True, exist_ok=True)
    tc.draw(tc.compile(program, "H2-1")).save(args.out / "blocks.png", overwrite=True)
    print(f"Wrote {args.out / 'blocks.png'}")


if __name__ == "__main__":
    main()
