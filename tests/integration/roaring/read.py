"""Reads a portable Roaring bitmap from standard input, and describes it as JSON."""

import argparse
import json
import sys

from pyroaring import BitMap, BitMap64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bits", type=int, choices=[32, 64])
    wide = parser.parse_args().bits == 64
    data = sys.stdin.buffer.read()
    bitmap = BitMap64.deserialize(data) if wide else BitMap.deserialize(data)
    statistics = bitmap.get_statistics()
    containers = {
        "array": statistics["n_array_containers"],
        "bitmap": statistics["n_bitset_containers"],
        "run": statistics["n_run_containers"],
    }
    json.dump({"ids": list(bitmap), "containers": containers}, sys.stdout)


if __name__ == "__main__":
    main()
