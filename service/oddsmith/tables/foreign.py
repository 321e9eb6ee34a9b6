"""Names the formats that we do not take, and says what to send instead.

A file is known by its first bytes, or by the names in its zip directory. Nothing is loaded or run.
"""

import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from oddsmith.errors import InvalidError

HEAD_BYTES = 1 << 14
"""How much of a file's beginning it takes to know the format."""

_SEND_TABLE = "Upload CSV, Excel, ODS, Parquet, JSON, ARFF, SAS, SPSS, Stata or R data."
_SEND_MODEL = "Upload a table of coefficients or points (CSV or Excel), JSON coefficients, or PMML."
_SEND_LOANS = "A model is no table of loans. Upload the loans themselves, for example as CSV."
_EXPORT_PICKLED_MODEL = """\
A pickle can run any code, so it was not read. Export the coefficients where you trust it:
    import json
    json.dump({"link": "logit", "intercept": float(model.intercept_[0]),
               "coefficients": dict(zip(model.feature_names_in_, map(float, model.coef_[0])))},
              open("model.json", "w"))
For a pipeline with transforms, use sklearn2pmml."""


@dataclass(frozen=True)
class ForeignFormat:
    name: str
    """It completes "The file is …"."""
    instead_of_table: str = _SEND_TABLE
    instead_of_model: str = _SEND_MODEL
    code_for_model: str = "unreadable_file"


class ForeignFileError(InvalidError):
    """The refusal of a file that was sent as a table. `expecting_model` changes its advice."""

    def __init__(self, foreign: ForeignFormat) -> None:
        detail = f"The file is {foreign.name}. {foreign.instead_of_table}"
        super().__init__("unreadable_file", detail, "file")
        self.foreign = foreign


@contextmanager
def expecting_model() -> Iterator[None]:
    """Within it, the refusal of a foreign file says how to export a model, not a table."""
    try:
        yield
    except ForeignFileError as error:
        foreign = error.foreign
        detail = f"The file is {foreign.name}. {foreign.instead_of_model}"
        raise InvalidError(foreign.code_for_model, detail, "file") from None


def _model(name: str, export: str) -> ForeignFormat:
    return ForeignFormat(name, _SEND_LOANS, f"That format is not read. {export}")


def _pickle(name: str) -> ForeignFormat:
    export_frame = (
        "A pickle can run any code, so it was not read. Where you trust it, save the frame with "
        '`frame.to_csv("loans.csv", index=False)`, and upload that.'
    )
    return ForeignFormat(name, export_frame, _EXPORT_PICKLED_MODEL, "pickle_refused")


def _document(name: str) -> ForeignFormat:
    copy = "Copy its table of {} into a spreadsheet, and upload that as CSV or Excel."
    return ForeignFormat(name, copy.format("loans"), copy.format("coefficients or points"))


def _store(name: str) -> ForeignFormat:
    return ForeignFormat(name, "Export the one table as CSV or Parquet, and upload that.")


def _archive(name: str) -> ForeignFormat:
    unpack = "Unpack it, and upload the one file as it is, or in gzip or zip."
    return ForeignFormat(name, unpack, unpack)


def _either(name: str, remedy: str) -> ForeignFormat:
    return ForeignFormat(name, remedy, remedy)


_IF_LINEAR = (
    "If it is a regression, export its coefficients as CSV or JSON, or the model as PMML. "
    "Otherwise upload the loans, and train on them here."
)
_NOT_LINEAR = f"Upload the loans and train on them here, or use a linear model. {_SEND_MODEL}"
_SAVE_XGBOOST = 'Save it with `model.save_model("model.json")`.'
TREE_MODEL = re.compile(
    rb'(\xef\xbb\xbf)?(tree\r?\nversion=v\d|\s*\{\s*"learner"\s*:\s*\{|\{(L\x00{7}|[iU])\x07learner)'
)

UNKNOWN_BINARY = ForeignFormat("neither text nor a format that is read here")
R_MODEL = _model(
    "a fitted model from R",
    'Export it with `write.csv(coef(summary(model)), "model.csv")`, or as PMML with r2pmml.',
)
_PICKLE, _JOBLIB = _pickle("a Python pickle"), _pickle("a joblib file, which is a Python pickle")
_ONNX = _model(
    "an ONNX model",
    "Export the model that it was made from: its coefficients as CSV or JSON, or PMML "
    "(from scikit-learn, with sklearn2pmml).",
)
_EXPORT_H2O = (
    "For a GLM, upload `model.coef()` as a CSV table of terms and coefficients, or convert the "
    "MOJO to PMML with JPMML-H2O."
)
_WORD = _document("a Word document")

_BY_HEAD: tuple[tuple[bytes, ForeignFormat], ...] = (
    (rb"\x80[\x02-\x05].*joblib|ZF0x", _JOBLIB),
    # Protocols 0 and 1 have no mark. They begin with a class, a dict or a list, and its memo.
    (rb"\x80[\x02-\x05]|(c[\w.]+\n[A-Za-z_]\w*\n|\([dl]|[}\]])(p[01]\r?\n|q[\x00\x01])", _PICKLE),
    # The version of its representation, and then the producer's name or a later field.
    (rb'\x08[\x03-\x20](\x12[\x01-\x40][ -~]{2}|[\x1a"(2:B])|.{4}ORTM', _ONNX),
    (rb"\x1c\xed", _model("a binary H2O model", _EXPORT_H2O)),
    (rb".*^import hex\.genmodel\.", _model("an H2O model in Java (a POJO)", _EXPORT_H2O)),
    (TREE_MODEL.pattern, ForeignFormat("a LightGBM or XGBoost model", _SEND_LOANS)),
    (rb"binf.{0,8}\x00", _model("an XGBoost model in its old binary form", _SAVE_XGBOOST)),
    (
        rb'booster\[0\]:\s+0:\[|\s*\[?\s*\{\s*"nodeid"\s*:|\{(\s*"|L\x00{7}\x06)Config',
        _model("XGBoost's description of a model, which lacks part of it", _SAVE_XGBOOST),
    ),
    (
        rb'\s*\{\s*"name"\s*:\s*"tree"\s*,\s*"version"',
        _model("LightGBM's `dump_model`", 'Save it with `booster.save_model("model.txt")`.'),
    ),
    (rb"CBM1.{0,4}\x00", _model("a CatBoost model", _NOT_LINEAR)),
    (rb".\x00{3}TFL3", _model("a TensorFlow Lite model", _IF_LINEAR)),
    (rb'.{3}\x00{5}\{"', _model("a safetensors file of weights", _IF_LINEAR)),
    (rb"\xac\xed\x00\x05", _model("a serialized Java object, such as a Weka model", _IF_LINEAR)),
    (rb"\s*%PDF-", _document("a PDF document")),
    (rb"\{\\rtf", _document("an RTF document")),
    (rb"\xd0\xcf\x11\xe0.{508}\xec\xa5", _WORD),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF.{4}WEBP", _document("a picture")),
    (rb"\x89HDF", _store("an HDF5 file, as Keras and pandas write")),
    (rb"\x93NUMPY", _store("a NumPy array")),
    (rb"MATLAB \d\.\d MAT-file", _store("a MATLAB file")),
    (rb"(ARROW1|FEA1)\x00", _store("an Arrow (Feather) file")),
    (rb"Obj\x01", _store("an Avro file")),
    (rb"SQLite format 3", _store("a SQLite database")),
    (rb".{8}DUCK.\x00", _store("a DuckDB database")),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE)", _store("an Access database")),
    (rb"\x00{12}\xc2\xea\x81\x63", _store("a SAS catalog of formats")),
    (rb"\*\*COMPRESSED\*\*", _store("a SAS CPORT file")),
    (rb"7z\xbc\xaf", _archive("a 7-Zip archive")),
    (rb"Rar!\x1a", _archive("a RAR archive")),
    (rb".{257}ustar[\x00 ]{1,2}[0\x00]", _archive("a tar archive")),
    (rb"\x28\xb5\x2f\xfd", _archive("compressed with Zstandard")),
    (rb"\x04\x22\x4d\x18", _archive("compressed with LZ4, as joblib may do")),
    (rb"\x5d\x00\x00", _archive("compressed with LZMA, as joblib may do")),
    (
        rb'\s*\{\s*"cells"\s*:\s*\[\s*\{.*"cell_type"',
        ForeignFormat("a Jupyter notebook"),
    ),
    (
        rb"version https://git-lfs",
        _either("a Git LFS pointer", "Fetch the file itself with `git lfs pull`, and upload that."),
    ),
    (
        rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html))",
        _either(
            "an HTML page",
            "If it is a download page, fetch the file that it links to. If it holds a table, "
            "open it in a spreadsheet, and save that as CSV or xlsx.",
        ),
    ),
)

# Models come as XML, so these are foreign only where a table is wanted.
_MARKUP: tuple[tuple[bytes, ForeignFormat], ...] = (
    (rb".*<(\w+:)?PMML\b", ForeignFormat("a PMML model", _SEND_LOANS)),
    (rb"", ForeignFormat("XML or HTML", "Open it in a spreadsheet, and save it as CSV or xlsx.")),
)

_BY_MEMBER: tuple[tuple[str, ForeignFormat], ...] = (
    (r"(.*/)?model\.ini|mojo/pipeline\.\w+", _model("an H2O model (a MOJO)", _EXPORT_H2O)),
    (r"(.*/)?data\.pkl", _model("a PyTorch model, which holds a pickle", _IF_LINEAR)),
    (
        r"model\.weights\.h5|(.*/)?saved_model\.pb",
        _model("a Keras or TensorFlow model", _IF_LINEAR),
    ),
    (r"(.*/)?MLmodel", _model("an MLflow model", _IF_LINEAR)),
    (r"(.*/)?metadata/part-00000.*", _model("a Spark model", _IF_LINEAR)),
    (r".*\.npy", _store("an archive of NumPy arrays, as NumPy and skops write")),
    (r"word/document\.xml", _WORD),
    (r"ppt/presentation\.xml", _document("a PowerPoint presentation")),
    (r"Index/Document\.iwa", _document("an Apple Numbers or Pages document")),
    (r"\[Content_Types\]\.xml", _document("an Office document, but not a workbook")),
)


def refuse_foreign(head: bytes) -> None:
    """Refuses a file that begins as a format which is neither a table nor a model of ours."""
    if _inflate(head).startswith(b"\x80"):  # joblib's usual compression is a bare zlib stream
        raise ForeignFileError(_JOBLIB)
    _refuse_first_match(head, _BY_HEAD)


def refuse_markup(head: bytes) -> None:
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|!--|table|pmml)", head):
        _refuse_first_match(head, _MARKUP)


def refuse_foreign_archive(member_names: Collection[str]) -> None:
    """Refuses a zip file that is itself a model or a document."""
    for pattern, foreign in _BY_MEMBER:
        if any(re.fullmatch(pattern, name) for name in member_names):
            raise ForeignFileError(foreign)


def _refuse_first_match(head: bytes, formats: tuple[tuple[bytes, ForeignFormat], ...]) -> None:
    for signature, foreign in formats:
        if re.match(signature, head, re.DOTALL | re.MULTILINE):
            raise ForeignFileError(foreign)


def _inflate(head: bytes) -> bytes:
    """The first byte of a zlib stream, or nothing if it is none."""
    try:
        return zlib.decompressobj().decompress(head, 1)
    except zlib.error:
        return b""
