"""Recognises an uploaded model by its content, and translates it."""

import re
import tempfile
from pathlib import Path

import orjson
from pydantic import ValidationError

from oddsmith.bundle.faults import invalid_request
from oddsmith.bundle.integrity import first_fault, read_bundle
from oddsmith.bundle.presets import PRESETS
from oddsmith.errors import InvalidError, listed
from oddsmith.exchange.options import Imported, KnownColumns, UploadOptions, check_term_count, unfit
from oddsmith.exchange.readers.assembly import with_baseline
from oddsmith.exchange.readers.coefficients.from_json import Coefficients, read_coefficients
from oddsmith.exchange.readers.from_tables import (
    find_table,
    read_model_table,
    read_printout,
    read_sheet,
)
from oddsmith.exchange.readers.grid.rows import Marks
from oddsmith.exchange.readers.own_exports import find_bundle_in_pmml, warn_of_edit
from oddsmith.exchange.readers.pmml import document as xml
from oddsmith.exchange.readers.pmml.reading import read_pmml
from oddsmith.exchange.readers.points.tools import list_toads_card
from oddsmith.exchange.readers.trees.reading import read_trees
from oddsmith.settings import Settings
from oddsmith.tables.containers import decompress
from oddsmith.tables.description import ReadOptions
from oddsmith.tables.foreign import TREE_MODEL, expecting_model
from oddsmith.tables.json_depth import check_depth

_TREES_AMID_TEXT = re.compile(r'\{\s*"learner"\s*:\s*\{|^\s*tree\s+version=v\d', re.MULTILINE)


@expecting_model()
def read_model(
    path: Path, options: UploadOptions, read: ReadOptions, known: KnownColumns, settings: Settings
) -> Imported:
    """The model in a file of any supported form: JSON, PMML, trees, or a table."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as scratch:
        unpacked = decompress(
            path, Path(scratch), settings.max_model_bytes, "max_model_bytes", read.table, TREE_MODEL
        )
        content, workbook = unpacked.path.read_bytes(), unpacked.format
    # In an archive, `table` has chosen the file, and says nothing more of its content.
    of_content = read.replaced(table=None) if unpacked.member else read
    is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    start = content[:1000].decode("utf-16" if is_utf16 else "utf-8-sig", "ignore").lstrip()
    has_trees = TREE_MODEL.match(content)
    is_table = not (has_trees or re.match(r"<[?!\w]|\{(?!.*\}\s*\n\s*\{)", start))
    if is_table and _TREES_AMID_TEXT.search(start):
        raise unfit(
            "The file is an XGBoost or LightGBM model with other text or spaces added. "
            "Upload it as `save_model` wrote it."
        )
    if is_table:
        grid = None if workbook else read_printout(content, path.parent, options, of_content)
        grid = grid or read_sheet(path, bool(workbook), options, read, settings)
        imported = read_model_table(grid, options, known, settings.max_terms)
    elif given := of_content.model_dump(exclude_none=True):
        detail = f"The file is no table, so it has no use for `{min(given)}`. Leave it out."
        raise InvalidError("invalid_option", detail, min(given))
    elif has_trees:
        imported = read_trees(content, options, known)
    elif start.startswith("<"):
        imported = _read_xml(content, options)
    else:
        text = content.decode("utf-16", "replace").encode() if is_utf16 else content
        imported = _read_json(text.removeprefix(b"\xef\xbb\xbf"), options, known, settings)

    check_term_count(len(imported.bundle.terms), settings.max_terms)
    if fault := first_fault(imported.bundle):
        raise unfit(f"In the model, {fault}. Correct it.")
    if imported.form != "bundle":
        imported.bundle = with_baseline(imported.bundle)
    return imported


def _read_json(
    content: bytes, options: UploadOptions, known: KnownColumns, settings: Settings
) -> Imported:
    check_depth(content, 190)  # a bundle's formulas nest deeply, and the parser stops at 200
    try:
        document = orjson.loads(content)
    except ValueError as error:
        raise InvalidError(
            "invalid_json", f"The file is not valid JSON: {error}. Correct it.", "file"
        ) from None
    if "format_version" in document:
        options.allow("a bundle")
        return Imported("bundle", read_bundle(content))
    if "learner" in document:  # with its keys in another order
        return read_trees(content, options, known)
    if "family" in document:
        return _read_preset(document, options)
    check_depth(content, settings.max_json_depth)
    if "coefficients" not in document and (lines := list_toads_card(document)):
        grid = find_table(lines, 1, Marks(".", is_workbook=False), options, settings)
        return read_model_table(grid, options, known, settings.max_terms)
    options.allow("coefficients in JSON")
    try:
        coefficients = Coefficients.model_validate(document)
    except ValidationError as error:
        raise invalid_request(error.errors(), document) from None
    return read_coefficients(coefficients, known)


def _read_preset(document: dict[str, object], options: UploadOptions) -> Imported:
    if (preset := PRESETS.get(str(document["family"]))) is None:
        detail = f"Only {listed(PRESETS)} can be made without data. Send a recipe to `train`."
        raise InvalidError("invalid_request", detail, "family")
    try:
        bundle = preset.model_validate(document).bundle()
    except ValidationError as error:
        raise invalid_request(error.errors(), document) from None
    options.allow("a preset")
    if bundle.link is None:
        options.refuse("base", "Z has no scale of odds")
    elif options.target:
        detail = "To map distances to the default rates of a data set, send a recipe to `train`."
        raise InvalidError("invalid_option", detail, "target")
    return Imported("preset", bundle)


def _read_xml(content: bytes, options: UploadOptions) -> Imported:
    options.allow("PMML", "bad")
    root = xml.parse(content)
    bundle, is_unchanged = find_bundle_in_pmml(root)
    has_classes = root.find("*[@functionName='classification']") is not None
    # With a `target`, `bad` is a class of that column, and not of the document.
    keeps_bad_class = options.bad is None or (has_classes and options.bad == "1") or options.target
    if bundle and is_unchanged and keeps_bad_class:
        return Imported("bundle", bundle)
    imported = read_pmml(root, options)
    if bundle:
        imported.notices.append(warn_of_edit("its scale, grades, cut-off and reasons"))
    return imported
