"""Small files that hold one thing `n` times over. Each maker writes to a path."""

import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

LONG = "a" * 30_000


def _repeated(n, text=LONG):
    return pa.DictionaryArray.from_arrays(np.zeros(n, np.int32), [text])


def parquet(path, n):
    pq.write_table(pa.table({"a": _repeated(n), "y": np.ones(n)}), path, store_schema=False)


def parquet_lists(path, n):
    pq.write_table(pa.table({"a": pa.ListArray.from_arrays([0, n], _repeated(n)), "y": [1]}), path)


def parquet_differences(path, n):
    part = pa.table({"a": [LONG] * min(n, 1000)})
    table = pa.concat_tables([part] * max(n // 5000, 1))
    pq.write_table(table, path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")


def geoparquet(path, n):
    line = shapely.LineString(np.arange(4000).reshape(-1, 2)).wkb
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    table = pa.table({"geometry": _repeated(n, line), "y": np.ones(n)})
    with pq.ParquetWriter(path, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"geo": json.dumps(geo | {"version": "1.0.0"})})


def stata_strings(path, n):
    """Written with a short text that is then lengthened, since pandas is slow with long ones."""
    pd.DataFrame({"a": ["short"] * n, "y": 1}).to_stata(path, version=118, convert_strl=["a"])
    long = struct.pack("<I", len(LONG) + 1) + LONG.encode()
    raw = bytearray(path.read_bytes().replace(b"\x06\0\0\0short", long))
    later_parts = np.frombuffer(raw, "<u8", 14, raw.index(b"<map>") + 5)[11:]
    later_parts += len(LONG) - len("short")
    path.write_bytes(raw)


def stata_labels(path, n):
    pd.DataFrame({"a": pd.Categorical.from_codes([0] * n, [LONG]), "y": 1}).to_stata(path)


def seer(path, n):
    path.write_text("0,1\n" * n)
    path.with_suffix(".dic").write_text(f"[V]\nVar1Name=a\nVar2Name=y\n[Format=a]\n0={LONG}\n")


def _zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def xlsx(path, rows, prefix="", sheet="worksheets/sheet1.xml", text=LONG):
    """A workbook of one sheet and one shared text, with `prefix` before every tag."""
    schemas = "http://schemas.openxmlformats.org"
    links = f"{schemas}/officeDocument/2006/relationships"

    def part(root, inside):
        space = f'xmlns{":" * bool(prefix)}{prefix[:-1]}="{schemas}/spreadsheetml/2006/main"'
        whole = f'<{root} {space} xmlns:r="{links}">{inside}</{root}>'
        return whole.replace("<", f"<{prefix}").replace(f"<{prefix}/", f"</{prefix}")

    def related(kind, target):
        link = f'<Relationship Id="rId1" Type="{links}/{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    sheets = '<sheets><sheet name="S" sheetId="1" r:id="rId1"/></sheets>'
    parts = {
        "_rels/.rels": related("officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": part("workbook", sheets),
        "xl/_rels/workbook.xml.rels": related("worksheet", sheet),
        "xl/sharedStrings.xml": part("sst", f"<si><t>{text}</t></si>"),
        f"xl/{sheet}": part("worksheet", f"<sheetData>{rows}</sheetData>"),
    }
    _zipped(path, parts)


def xlsx_shared(path, n):
    xlsx(path, '<row><c t="s"><v>0</v></c><c><v>1</v></c></row>' * n)


def xlsx_distant(path, n):
    far = f"<c t='n' r='{'XFD' if n > 100 else 'B'}{n}'><v>1</v></c>"
    xlsx(path, f'<row r="1"><c r="A1"><v>1</v></c></row><row r="{n}">{far}</row>', "x:")


def xlsb(path, n):
    records = [(0, [0]), (2, [0, 0, 0]), (0, [n]), (2, [16_000, 0, 0])]
    sheet = b"".join(struct.pack(f"<BB{len(x)}I", kind, 4 * len(x), *x) for kind, x in records)
    _zipped(path, {"xl/worksheets/sheet1.bin": sheet})


def ods(path, n):
    cell = '<table:table-cell office:value-type="float" office:value="1" {}/>'
    cell = cell.format(f'table:number-columns-repeated="{min(n, 1000)}"')
    content = (
        '<office:document-content><table:table table:name="S">'
        f'<table:table-row table:number-rows-repeated="{n}">{cell}</table:table-row>'
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
        "</table:table></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    _zipped(path, parts | {"META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xls(path, n):
    """Only the records that tell the size: one text of 24,000 letters, and cells that share it."""

    def record(kind, body):
        return struct.pack("<HH", kind, len(body)) + body

    stream = record(0xFC, struct.pack("<IIHB", n, 1, 24_000, 0) + b"a" * 8000)
    stream += record(0x3C, b"\0" + b"a" * 8000) * 2
    stream += b"".join(record(0xFD, struct.pack("<HHHI", *divmod(k, 4), 0, 0)) for k in range(n))
    end, sectors = 0xFFFFFFFE, len(stream) // 4096 + 1
    header = bytearray(b"\xd0\xcf\x11\xe0".ljust(76, b"\0").ljust(4096, b"\xff"))
    for place, value in ((30, 12), (48, 1), (68, end), (76, 0)):
        struct.pack_into("<I", header, place, value)
    table = np.array([end, end, *range(3, sectors + 2), end], "<u4").tobytes().ljust(4096, b"\xff")
    entry = "Workbook".encode("utf-16-le").ljust(116, b"\0") + struct.pack("<II", 2, len(stream))
    path.write_bytes(header + table + entry.ljust(4096, b"\0") + stream)


def topojson(path, n, points=5000):
    turn = np.linspace(0, 2 * np.pi, points)
    arc = np.c_[np.cos(turn), np.sin(turn)].round(6).tolist()
    areas = [
        {"type": "Polygon", "arcs": [[-(k % 2)]], "properties": {"id": k, "y": 1}} for k in range(n)
    ]
    layer = {"type": "GeometryCollection", "geometries": areas}
    path.write_text(json.dumps({"type": "Topology", "arcs": [arc], "objects": {"a": layer}}))


def pile(path, n):
    topojson(path, n // 10, 5)


def geojson_properties(path, n):
    point = {"type": "Point", "coordinates": [0, 0]}
    areas = [{"type": "Feature", "geometry": point, "properties": {k: 1}} for k in range(n)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": areas}))


def geopackage(path, n):
    points = shapely.points(np.zeros((n // 10 + 2, 2)))
    gpd.GeoDataFrame(geometry=points, crs=4326).to_file(path, layer="a", spatial_index=False)
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"ALTER TABLE a ADD COLUMN note TEXT DEFAULT '{LONG * 20}'")
