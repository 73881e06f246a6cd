"""Writes the simulated table of test/data/forms.ts as other programs save it. It needs pandas, openpyxl and pyarrow."""
from pathlib import Path

import pandas as pd

folder = Path(__file__).parent.parent / "test/fixtures/tables"
frame = pd.read_csv(folder / "clean.csv", parse_dates=["day"])

with pd.ExcelWriter(folder / "pandas.xlsx") as book:
    pd.DataFrame({"note": ["simulated"]}).to_excel(book, sheet_name="About", index=False)
    frame.to_excel(book, sheet_name="Runs", index=False, startrow=2, startcol=1)
    book.sheets["Runs"]["B1"] = "Rig 4"
frame.to_excel(folder / "indexed.xlsx")
frame.to_parquet(folder / "snappy.parquet", row_group_size=5)
frame.astype({"grade": "category"}).set_axis(list("abcdefghijkl")).to_parquet(folder / "zstd.parquet", compression="zstd")
for orient in ["records", "columns", "index", "split", "table"]:
    frame.to_json(folder / f"{orient}.json", orient=orient, date_format="iso", **({"index": False} if orient == "table" else {}))

pd.DataFrame({"v": [4, 5, 6]}, index=pd.RangeIndex(0, 30, 10, name="time")).to_parquet(folder / "range.parquet")
pd.DataFrame({"a": [1, 1], "b": [1, 2], "c": ["=A2*2", "=A3*2"]}).set_index(["a", "b"]).to_excel(folder / "formulas.xlsx")
