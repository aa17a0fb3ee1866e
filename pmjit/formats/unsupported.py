"""Formats that are not read: how to recognise each, and how the user can convert it."""

import re

_WITH_GEOPANDAS = "convert it with geopandas.read_file(path{}).to_file('data.geojson')"
_XML = r"\s*(?:<[?!][^>]*>\s*)*<(?:\w+:)?"
COUNT_FINGERPRINTS = (
    "chemfp's FPC format of count fingerprints; convert them to bits, in FPS format"
)
# Patterns for the start of a file's bytes, and of its text.
BINARY = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"\xfd7zXZ\0": "compressed with xz; unpack it, or use gzip",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    rb"BZh91AY&SY": "compressed with bzip2; unpack it, or use gzip",
    rb'.{4}\0{4}\{\s*"[^"]*"\s*:\s*\{': (
        "a safetensors file; convert it with "
        "numpy.savez('data.npz', **safetensors.numpy.load_file(path))"
    ),
    rb"ARROW1\0\0": (
        "an Arrow or Feather file; convert it with "
        "pandas.read_feather(path).to_parquet('data.parquet')"
    ),
    rb"SQLite format 3\0.{52}GP": "a GeoPackage; " + _WITH_GEOPANDAS.format(""),
    rb"\0\0\x27\x0a\0{20}": "a shapefile; " + _WITH_GEOPANDAS.format(""),
}
TEXT = {
    r"version https://git-lfs\.": "a Git LFS pointer, not the data; fetch that with git lfs pull",
    r"\s*#FPC1\s": COUNT_FINGERPRINTS,
    _XML + r"gpx\b": "a GPX file; " + _WITH_GEOPANDAS.format(", layer='tracks'"),
    _XML + r"kml\b": "a KML file; " + _WITH_GEOPANDAS.format(""),
}


def refuse_by_bytes(head: bytes) -> None:
    for signature, advice in BINARY.items():
        if re.match(signature, head, re.DOTALL):
            raise ValueError(f"is {advice}")


def refuse_by_text(text: str) -> None:
    for signature, advice in TEXT.items():
        if re.match(signature, text):
            raise ValueError(f"is {advice}")


def refuse_binary_word_vectors(text: str) -> None:
    """Refuse word2vec's binary files. Call this only after word vectors as text are ruled out."""
    if re.match(r"[0-9]+ [0-9]+\n\S+ ", text) and re.search(r"[\0-\x08]", text):
        raise ValueError(
            "is word2vec's binary format; in gensim, write it as text with save_word2vec_format"
        )


def not_geojson(in_lines: bool) -> ValueError:
    """The error for JSON of another kind, such as records with an embedding in each."""
    kind, option = ("JSON Lines", ", lines=True") if in_lines else ("JSON", "")
    return ValueError(
        f"is {kind}, but not a GeoJSON feature collection, feature or geometry; convert records "
        f"with pandas.read_json(path{option}).to_parquet('data.parquet')"
    )
