"""A format that we do not take is named, with advice that fits the route it was sent to."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile
from random import Random

import joblib
import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

from oddsmith.errors import InvalidError
from tests.exchange.forms import upload
from tests.synthetic import read_bytes, refused
from tests.tables.forms import saved, zipped

MODEL = LogisticRegression().fit([[0.0], [1.0]], [0, 1])
LOANS = b"age,bad\n30,0\n40,1\n"
# ModelProto's first fields: ir_version, producer_name, producer_version and graph.
ONNX = b"\x08\x09\x12\x07pytorch\x1a\x032.1:\xe3\x01\n\x05input"


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("loans.csv"))


FOREIGN = [
    ("ONNX", ONNX),
    ("ONNX", b"\x08\x07:\xe3\x01\n\x05input"),
    ("ONNX", zipped(**{"model.onnx": ONNX})),
    *(("pickle", pickle.dumps(MODEL, protocol)) for protocol in range(6)),
    *(("pickle", pickle.dumps({"a": [1]}, protocol)) for protocol in range(2)),
    *(
        ("joblib", saved(lambda path, packing=packing: joblib.dump(MODEL, path, packing)))
        for packing in (0, 1, 3, 9, "gzip", "bz2", "xz", "lzma")
    ),
    ("H2O", zipped(**{"model.ini": "[info]\nalgo = glm", "domains/d000.txt": "0\n1"})),
    ("H2O", b"/* A model */\nimport java.util.Map;\nimport hex.genmodel.GenModel;\n"),
    ("PyTorch", zipped(**{"net/data.pkl": b"\x80\x02", "net/version": "3"})),
    ("LightGBM", b"tree\nversion=v4\nnum_class=1\n"),
    ("XGBoost", b'{"learner": {"attributes": {}}}'),
    ("PDF", b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n"),
    ("PDF", zipped(**{"card.pdf": b"%PDF-1.7\n"})),
    ("Word", zipped(**{"[Content_Types].xml": "", "word/document.xml": ""})),
    ("HTML", b"\n<!DOCTYPE html>\n<html>"),
    ("Git LFS", b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n"),
    ("NumPy", written(lambda buffer: np.save(buffer, np.ones(3)))),
    ("NumPy", written(lambda buffer: np.savez(buffer, np.ones(3)))),
    ("Feather", written(pl.DataFrame({"a": [1]}).write_ipc)),
    ("SQLite", saved(lambda path: sqlite3.connect(path).execute("create table loans (a)"))),
    ("tar archive", written(tar)),
    ("neither text", Random(1).randbytes(3000)),
    ("neither text", np.arange(2000, dtype="<i2").tobytes()),
    ("neither text", b"\x01\x00\xfe\x00" + b"a long name in a binary file\x00\xff" * 50),
]


@pytest.mark.parametrize(("name", "content"), FOREIGN, ids=[name for name, _ in FOREIGN])
@pytest.mark.parametrize("send", [read_bytes, upload])
def test_a_foreign_file_is_named_and_gets_no_advice_on_encodings(send, name, content):
    with pytest.raises(InvalidError, match=name) as caught:
        send(content)
    if send is upload and name in ("LightGBM", "XGBoost"):  # a model, of which this is only a part
        assert caught.value.code == "invalid_model"
    else:
        assert caught.value.code in ("unreadable_file", "pickle_refused")
    assert "encoding" not in caught.value.detail


def test_the_advice_is_for_a_table_on_one_route_and_for_a_model_on_the_other():
    with refused("unreadable_file", "loans"):
        read_bytes(ONNX)
    with refused("unreadable_file", "coefficients", "PMML"):
        upload(ONNX)
    with refused("unreadable_file", "to_csv"):
        read_bytes(pickle.dumps(MODEL))
    with refused("unreadable_file", "a PMML model"):
        read_bytes('<?xml version="1.0"?>\n<PMML version="4.4"/>')


@pytest.mark.parametrize("before", ["```\n", "// exported on Monday\n"])
@pytest.mark.parametrize("model", ['{"learner":{"attributes":{}}}', "tree \nversion=v4 \n"])
def test_trees_amid_other_text_are_not_taken_for_a_table(before, model):
    with refused("invalid_model", "save_model"):
        upload(before + model)


def test_an_encoding_is_asked_for_where_the_file_is_text():
    with refused("wrong_encoding", "`encoding`"):
        read_bytes("town,bad\nKöln,1\n".encode("cp1252"), encoding="utf-8")
    with refused("unreadable_file", "neither text"):
        read_bytes(Random(1).randbytes(3000), encoding="cp1252")


@pytest.mark.parametrize("name", ["cover", "x^2", "tree", "ORC", "binf", "BZh9", "MATLAB", "(dp"])
def test_a_header_that_begins_like_a_signature_is_a_header(name):
    assert read_bytes(f"{name},bad\n1,0\n2,1\n")[0].frame.columns == [name, "bad"]


@pytest.mark.parametrize(
    ("name", "compress"), [("gzip", gzip.compress), ("bzip2", bz2.compress), ("xz", lzma.compress)]
)
def test_a_compressed_table_is_read_and_a_cut_one_is_refused(name, compress):
    table, info = read_bytes(compress(LOANS))
    assert (table.frame.rows(), info.read_as.compression) == ([(30, 0), (40, 1)], name)
    for damaged in (compress(LOANS)[:-9], compress(LOANS)[:20] + bytes(60)):
        with refused("unreadable_file", "damaged"):
            read_bytes(damaged)
