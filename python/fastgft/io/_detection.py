"""Telling a file's format: by its content where that shows it, and else by its suffix."""

import re
from pathlib import Path
from typing import NamedTuple

from fastgft.io._decoding import Origin, decode, read_bytes
from fastgft.io._reporting import FilePath

TABLE, MATRIX_MARKET = "a text table", "a Matrix Market file"
OBJ, PLY, OFF = "an OBJ mesh", "a PLY mesh", "an OFF mesh"
GRAPHML, GML, PAJEK = "a GraphML file", "a GML file", "a Pajek file"
VTK, GIFTI_SURFACE, GIFTI_VALUES = "a VTK mesh", "a GIFTI surface", "a GIFTI file of values"
FREESURFER_SURFACE, CURV, MGH = "a FreeSurfer surface", "a FreeSurfer curv file", "an MGH file"
LABEL, ANNOTATION = "a FreeSurfer label", "a FreeSurfer annotation"
ON_VERTICES = (GIFTI_VALUES, CURV, MGH, LABEL, ANNOTATION)
_MESHES = (OBJ, PLY, OFF, VTK, GIFTI_SURFACE, FREESURFER_SURFACE)
_READABLE = (TABLE, MATRIX_MARKET, GRAPHML, GML, PAJEK, *_MESHES, *ON_VERTICES)

_CONVERT = "convert it to an edge list or a table of numbers"
_UNPACK = "unpack it first"
_RENAME = "it is read only unpacked, and with its own suffix"
_NUMBER = r"[ \t]+[-+.\d][-+.\deE]*"
_GAP = r"(?:\s|#.*\n)"

# The binary formats that can be read, and how their bytes start.
_READ_AS_BYTES = (
    (PLY, rb"ply\s+(?:(?:comment|obj_info)\b.*\n)*format\s+binary"),
    (VTK, rb"(?i)# vtk.*\n.*\n\s*BINARY\s+DATASET"),
    (FREESURFER_SURFACE, rb"\xff\xff\xfe"),
    (CURV, rb"\xff\xff\xff"),
)
# A format's name, how its bytes start, and what to do about it.
_BINARY = (
    ("a NumPy .npy file", rb"\x93NUMPY", _RENAME),
    ("a MATLAB .mat file", rb"MATLAB \d\.\d MAT-file", _RENAME),
    ("a fastgft plan", rb"\x89FGFT", "open it with fastgft.load"),
    ("a NumPy .npz file", rb"PK\x03\x04.{26}[ -~]{1,99}?\.npy", _RENAME),
    ("a PyTorch file", rb"PK\x03\x04.{26}[ -~]{0,99}data\.pkl", "save the array with numpy.save"),
    ("an Excel workbook (xlsx) or another zip archive", rb"PK\x03\x04", "save the table as CSV"),
    ("an Excel workbook (xls)", rb"\xd0\xcf\x11\xe0", "save the table as CSV"),
    ("an HDF5 file", rb"\x89HDF\r\n", _CONVERT),
    ("a NetCDF file", rb"CDF[\x01\x02\x05]", _CONVERT),
    ("a Parquet file", rb"PAR1[\x00-\x08\x15]", _CONVERT),
    ("an Arrow or Feather file", rb"ARROW1\x00|FEA1\x00", _CONVERT),
    ("an SQLite database", rb"SQLite format 3\x00", _CONVERT),
    ("an R data file", rb"RD[AX][23]\n|X\n\x00\x00\x00", "save the table with write.csv"),
    ("a Python pickle", rb"\x80[\x02-\x05]", "pickles are never loaded; " + _CONVERT),
    ("a glTF mesh", rb"glTF[\x01\x02]\x00", "save the mesh as OBJ"),
    ("a binary OFF mesh", rb"\w{0,7}OFF\s+BINARY", "save it as text"),
    ("an FBX scene", rb"Kaydara FBX|; FBX \d", "save the mesh as OBJ"),
    ("an old FreeSurfer surface of quads", rb"\xff\xff\xfd", "convert it with mris_convert"),
    (
        "a NIfTI or CIFTI file",
        rb".{344}n[+i]1\x00|.{4}n[+i]2\x00",
        "save the values on one surface as GIFTI",
    ),
    ("a bzip2 archive", rb"BZh\d1AY&SY", _UNPACK),
    ("an xz archive", rb"\xfd7zXZ", _UNPACK),
    ("a Zstandard archive", rb"\x28\xb5\x2f\xfd", _UNPACK),
    ("a 7z archive", rb"7z\xbc\xaf", _UNPACK),
    ("a tar archive", rb".{257}ustar[\x00 ][0 ][0\x00]", _UNPACK),
    ("a PNG or JPEG picture", rb"\x89PNG|\xff\xd8\xff", "save its pixels with numpy.save"),
    ("a PDF document", rb"%PDF-\d", _CONVERT),
)
# A format's name, how its text starts after any comments, and its suffixes.
_TEXT = (
    (GRAPHML, r"(?=<)(?s:.*?)<(?:\w+:)?graphml\b", ".graphml"),
    (GML, r'(?:[a-zA-Z]\w*\s+(?:"[^"]*"\s*|[^\s"]+\s+))*graph\s*\[', ".gml"),
    (PAJEK, r"(?i:\*(?:vertices[ \t]+\d|network\b))", ".pajek .paj"),
    (OBJ, rf"(?:(?:mtllib|usemtl|[ogs])\b.*\n\s*)*(?:v(?:{_NUMBER}){{3,7}}\s+){{2}}", ".obj"),
    (PLY, r"ply\s+(?:format|comment)\s", ".ply"),
    (OFF, rf"(?:ST|[CN4n])*OFF{_GAP}*(?:\d+{_GAP}+){{2}}(?=(?s:.*)\d[ \t]+[-.\d])[-.\d]", ".off"),
    (GIFTI_VALUES, r"(?=<)(?s:.*?)<GIFTI\b", ".gii"),
    (VTK, r"(?:.*\n)?\s*(?i:ASCII|BINARY)\s+(?i:DATASET)[ \t]+[A-Za-z_]+\s", ".vtk"),
    ("a VTK file of XML", r"(?=<)(?s:.*?)<VTKFile\b", ".vtu .vtp"),
    ("a GEXF file", r"<(?s:.*?)\bgexf\b", ".gexf"),
    ("an HTML page", r"(?i:<!doctype html|<html|<table)", ".html"),
    ("an XML file that is not GraphML", r"<\?xml", ".xgmml .gxl"),
    ("a Graphviz DOT file", r"(?i:(?:strict\s+)?(?:di)?graph\b[^{\n]*\s*\{(?!'|\}))", ".dot .gv"),
    ("a JSON file", r"\{\s*\"|\[\s*[\[{]|\[[-+.\deE,\s]*\]\s*\Z", ".json .jsonl .geojson .cyjs"),
    ("a BVH motion capture", r"HIERARCHY\s+ROOT\b", ".bvh"),
    ("an STL mesh", r"solid\b.*\s+facet\s+normal", ".stl"),
    ("a Gmsh mesh", r"\$MeshFormat", ".msh"),
    (
        "a DIMACS graph",
        r"(?:c\b.*\n\s*)*p[ \t]+(?:edges?|col|sp|max|min|tw)[ \t]+\d+[ \t]+\d",
        ".dimacs",
    ),
    ("a graph6 or sparse6 file", r">>(?:di)?(?:graph|sparse)6<<", ".g6 .s6 .d6 .graph6 .sparse6"),
    ("a UCINET DL file", r"(?i:dl[\s,]+n[rm]?\s*=)", ".dl"),
    ("a GUESS GDF file", r"nodedef>", ".gdf"),
    ("a LEDA graph", r"LEDA\.GRAPH", ".leda .gw"),
    ("a Tulip graph", r"\(tlp\b", ".tlp"),
    ("an ARFF data set", r"(?i:@relation\b)", ".arff"),
)
_BY_SUFFIX = {suffix: name for name, _, suffixes in _TEXT for suffix in suffixes.split()} | {
    ".mtx": MATRIX_MARKET,
    ".xml": GRAPHML,
    ".label": LABEL,
    ".annot": ANNOTATION,
    **dict.fromkeys((".mgh", ".mgz"), MGH),
    ".metis": "a METIS graph",
    ".adjlist": "an adjacency list",
    ".sif": "a Cytoscape SIF file",
    ".tgf": "a Trivial Graph Format (TGF) file",
    ".lgl": "an LGL graph",
    ".yaml": "a YAML file",
    ".yml": "a YAML file",
    ".c3d": "a C3D motion capture",
    ".edf": "an EDF recording",
    ".shp": "a shapefile",
    ".parquet": "a Parquet file",
    **dict.fromkeys((".h5", ".hdf5"), "an HDF5 file"),
    **dict.fromkeys((".pkl", ".pickle", ".gpickle"), "a Python pickle"),
    **dict.fromkeys((".rb", ".hb", ".rsa", ".rua"), "a Harwell-Boeing matrix"),
}
_HEAD = 20_000  # characters


class TextFile(NamedTuple):
    format: str
    text: str  # of a binary format, a character for each byte
    origin: Origin | None


def refuse_binary(head: bytes, own_suffix: str | None = None) -> None:
    for name, start, remedy in _BINARY:
        if re.match(start, head, re.DOTALL):
            if own_suffix and (own_suffix in name or (own_suffix, head[:2]) == (".npz", b"PK")):
                return
            raise ValueError(f"this is {name}, which cannot be read; {remedy}")


def open_text(path: FilePath, encoding: str | None) -> TextFile:
    """Decode a file in one of the formats that can be read, and refuse any other."""
    data, origin = read_bytes(path)
    for name, start in _READ_AS_BYTES:
        if re.match(start, data):
            return TextFile(name, data.decode("latin-1"), None)
    refuse_binary(data[:512])
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    by_suffix = _BY_SUFFIX.get(suffix, TABLE)
    if not data and by_suffix in (*_MESHES, *ON_VERTICES):
        raise ValueError("the file is empty")
    if by_suffix in (MGH, ANNOTATION) and b"\0" in data[:4]:
        return TextFile(by_suffix, data.decode("latin-1"), None)
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little") and b"\0" in data[80:84]:
        _refuse_unreadable("an STL mesh")
    if b"\0" in data[:512]:
        _refuse_unreadable(by_suffix)

    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([-\w]+)", data)
    # This much was read as ASCII, so a declaration of UTF-16 is left over from a conversion.
    own = declared[1].decode() if declared and b"16" not in declared[1] else None
    text = decode(data, encoding or own)
    if encoding and own and data.decode(own, "replace") != data.decode(encoding, "replace"):
        try:
            decode(data, own)
        except ValueError:
            pass  # the declaration is wrong
        else:
            raise ValueError(f"the file says that it is {own}; leave out encoding={encoding!r}")

    found = _by_content(text, suffix) or by_suffix
    _refuse_unreadable(found)
    if found == GIFTI_VALUES and re.search(r"=\s*[\"']NIFTI_INTENT_(?:POINTSET|TRIANGLE)", text):
        found = GIFTI_SURFACE
    return TextFile(found, text, origin if encoding in (None, "utf-8") else None)


def _by_content(text: str, suffix: str) -> str | None:
    if re.match(r"\s*%%?matrixmarket", text, re.IGNORECASE):
        return MATRIX_MARKET
    if re.match(r"#.*\n# GMT .*\n#.*\n", text):  # as NetworkX starts one
        return "an adjacency list"
    if re.match(r"\s*#!ascii label", text):
        return LABEL
    if re.match(r"\s*#!ascii version of", text):
        return "a FreeSurfer text mesh"
    head = re.sub(r"(?m)^[ \t]*(?:#|%|//).*", "", text[:_HEAD])
    head = re.sub(r"\A\s*(?:/\*(?s:.*?)\*/\s*)?", "", head)
    for name, start, _ in _TEXT:
        if re.match(start, head):
            return name
    if suffix == ".graph" and (counts := re.match(r"(\d+) +\d+(?: +\d+){0,2} *\n", head)):
        # METIS announces its nodes and edges, and then gives one line to each node.
        rows = [line for line in text.strip().split("\n") if not line.startswith("%")]
        if len(rows) - 1 == int(counts[1]):
            return "a METIS graph"
    return None


def _refuse_unreadable(name: str) -> None:
    if name not in _READABLE:
        remedy = "save the mesh as OBJ" if name.endswith("mesh") else _CONVERT
        remedy = "save it in the legacy format, as .vtk" if "VTK" in name else remedy
        raise ValueError(f"this is {name}, which cannot be read; {remedy}")
