"""Reads with pandas what `values.rs` and the example `study` have written. `.ci/tables` runs it."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def check_samples(table: pd.DataFrame) -> None:
    """Each sample has its floats as bits too, and its text as hexadecimal."""
    assert len(table) == 2000
    doubles = table["double"].to_numpy(np.float64).view(np.uint64)
    singles = table["single"].to_numpy(np.float32).view(np.uint32)
    assert doubles.tolist() == table["bits.0"].tolist()
    assert singles.tolist() == table["bits.1"].tolist()
    for place, bits in enumerate([8, 16, 32, 64, 128]):
        assert {int(it) for it in table[f"signed.{place}"]} == {-(2 ** (bits - 1))}
        assert {int(it) for it in table[f"unsigned.{place}"]} == {2**bits - 1}
    assert table["odd"].tolist() == [False, True] * 1000
    assert table["late"].iloc[:1500].isna().all()
    assert table["late"].iloc[1500:].tolist() == [2**64 - 1 - row for row in range(1500, 2000)]
    assert table["text"].tolist() == [bytes.fromhex(it[1:]).decode() for it in table["hex"]]


def check_formats(folder: Path) -> None:
    options: dict[str, Any] = {"dtype": {"late": "UInt64", "signed.4": str, "unsigned.4": str}}
    if [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]:
        options["float_precision"] = "round_trip"
    from_csv = pd.read_csv(folder / "samples.csv", **options)
    from_csv["text"] = from_csv["text"].str.removeprefix("'")
    check_samples(from_csv)

    from_parquet = pd.read_parquet(folder / "samples.parquet")
    types = from_parquet[["single", "double", "signed.0", "unsigned.3", "odd"]].dtypes
    assert [str(it) for it in types] == ["float32", "float64", "int8", "uint64", "bool"]
    with_gaps = pd.read_parquet(folder / "samples.parquet", dtype_backend="pyarrow")
    check_samples(from_parquet.assign(late=with_gaps["late"]))
    assert pd.read_parquet(folder / "empty.parquet").empty


def check_study(folder: Path) -> None:
    days, study = pd.read_parquet(folder / "days.parquet"), pd.read_csv(folder / "study.csv")
    assert len(days) == 2 * 3 * 3 * 70
    assert not days.duplicated(["people", "distancing", "replicate", "day"]).any()
    assert days["failure"].isna().all()
    census = ["susceptible", "infectious", "recovered"]
    assert days[census].sum(axis="columns").tolist() == days["people"].tolist()
    for column in ["replicate", "day", *census]:
        assert days[column].tolist() == study[column].tolist()
    assert days["seed"].tolist() == [int(it, 16) for it in study["seed"]]

    last_days = days[(days["replicate"] == 0) & (days["day"] == 69)]
    towns = [pd.read_parquet(path) for path in (folder / "people").iterdir()]
    recovered = [(town["health"] == "Recovered").sum() for town in towns]
    assert sorted(recovered) == sorted(last_days["recovered"])


if __name__ == "__main__":
    check_formats(Path(sys.argv[1]))
    check_study(Path(sys.argv[2]))
    print("pandas reads both formats back exactly")
