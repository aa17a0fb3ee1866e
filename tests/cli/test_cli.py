"""The command line, as a user meets it."""

import csv
import inspect
import io
import json
import os
import runpy
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from commands import layers_of, run, write

import pmjit
from pmjit.cli import parser
from pmjit.cli.render import kept_as_text
from pmjit.formats.supported import FORMATS
from pmjit.index.checking import METHODS
from pmjit.inputs.order import ORDERS

ROOT = Path(__file__).parents[2]
POINTS = np.random.default_rng(1).integers(1, 30, (60, 3))
LABELS = ["007", "1e5", "=1+1", "Dvořák", "a, b", "#f00", "twin", "twin", "2"]
LABELS += [f"p{row}" for row in range(len(LABELS), len(POINTS))]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and devices")


def start(*words, **options):
    environment = {**os.environ, "PYTHONPATH": str(Path(pmjit.__file__).parents[1])}
    environment.pop("PYTHONUNBUFFERED", None)  # It would hide output that is left in a buffer.
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([sys.executable, *words], env=environment, **options)


def skyline_of(examples):
    distances = np.linalg.norm(POINTS[:, np.newaxis] - examples, axis=2)
    beaten = [((distances <= d).all(1) & (distances < d).any(1)).any() for d in distances]
    return [row for row in range(len(POINTS)) if not beaten[row]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open("data.csv", "w", newline="", encoding="utf-8") as file:
        rows = ([label, *point] for label, point in zip(LABELS, POINTS, strict=True))
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([["name", *"xyz"], *rows])
    pmjit.PMTree(POINTS, labels=LABELS).save("index")
    np.save("bare.npy", POINTS)


def test_build_and_info(printed):
    built = printed("build data.csv -o new --columns x-y --metric L1 --node-capacity 8")
    assert built == "new: 60 objects of 2 dimensions, manhattan, with labels\n"
    info = dict(line.split(None, 1) for line in printed("info new").splitlines())
    assert (info["node_capacity"], info["labels"]) == ("8", "'007', '1e5', '=1+1', ...")
    assert f"first_object  {', '.join(map(str, POINTS[0]))}\n" in printed("info data.csv")


@pytest.mark.parametrize(
    "command",
    [
        "index --ids 0 3",
        "index --ids 0,3 --method scan --metric l2",
        "data.csv --labels 007 Dvořák",
        "index --labels 007 --labels Dvor\u030ca\u0301k",
        "bare.npy --examples two.npy",
    ],
)
def test_every_way_to_name_examples(answers, command):
    np.save("two.npy", POINTS[[0, 3]])
    (answer,) = answers(command)
    assert sorted(answer["ids"]) == skyline_of(POINTS[[0, 3]])
    offsets = POINTS[answer["ids"], np.newaxis] - POINTS[[0, 3]]
    assert np.allclose(answer["distances"], np.linalg.norm(offsets, axis=2))


def test_a_label_that_looks_like_an_id_is_a_label(answers):
    assert answers("index --labels 2 --knn 1")[0]["ids"] == [8]


def test_limit_and_representatives(answers):
    sky = pmjit.load("index").skyline(POINTS[:3])
    assert answers("index --ids 0 1 2 --limit 2")[0]["ids"] == sky.ids[:2].tolist()
    few = answers("index --ids 0 1 2 --representatives 3")[0]
    assert few["labels"] == sky.representatives(3).labels


def test_neighbours_and_ranges_take_each_example_alone(answers):
    distances = np.linalg.norm(POINTS[[4, 9], np.newaxis] - POINTS, axis=2)
    order = distances.argsort(kind="stable")
    assert [a["ids"] for a in answers("index --ids 4 9 --knn 5")] == order[:, :5].tolist()
    inside = [ids[d[ids] <= 9].tolist() for ids, d in zip(order, distances, strict=True)]
    assert [a["ids"] for a in answers("index --ids 4 9 --within 9")] == inside


def test_a_range_that_finds_nothing(answers, printed):
    write("far.csv", "name,x,y,z\nfar,900,900,900\n")
    command = "index --examples far.csv --within 0"
    assert answers(command) == [{"query": "far", "ids": [], "distances": [], "labels": []}]
    assert printed(f"query {command}").split() == ["id", "distance_1", "label"]


def test_fingerprints_get_jaccard(answers):
    write("a.fps", "#FPS1\n#num_bits=8\n03\ta\n07\tb\n0d\tc\n")
    (answer,) = answers("a.fps --labels a --top 2")
    assert answer["labels"] == ["b", "c"] and np.allclose(answer["distances"], [[1 / 3], [3 / 4]])


def test_words_are_their_own_labels(answers):
    write("words.txt", "007\n117\n999\n")
    write("new.txt", "017\n")
    for examples in ("--labels 017", "--examples new.txt", "--batch-labels new.txt"):
        assert answers(f"words.txt --metric levenshtein {examples}")[0]["labels"] == ["007", "117"]


def test_shapes_get_hausdorff_and_a_picture(answers):
    lines = [{"type": "LineString", "coordinates": [[x, 0], [x, 1]]} for x in (0, 1, 2, 9)]
    features = [{"type": "Feature", "geometry": line, "properties": {}} for line in lines]
    write("lines.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    assert answers("lines.geojson --ids 0 2 --plot both.svg")[0]["ids"] == [0, 1, 2]
    assert 'id="axes_2"' in Path("both.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("metric", ["frechet", "Fréchet"])
def test_frechet_tells_a_track_from_its_reverse(answers, refusal, metric):
    tracks = [[0, 0], [5, 0]], [[5, 0], [0, 0]], [[0, 1], [5, 1]]
    write("tracks.geojson", json.dumps([{"type": "LineString", "coordinates": t} for t in tracks]))
    (answer,) = answers(f"tracks.geojson --metric {metric} --ids 0 --top 2 --plot tracks.svg")
    assert (answer["ids"], answer["distances"]) == ([2, 1], [[1], [5]])
    assert "measures point sets" in refusal(f"query data.csv --ids 0 --metric {metric}")


@pytest.mark.parametrize(
    ("by", "text", "encoding"),
    [
        ("ids", "# pairs; or more\n5 3\n\n 0  4 9", "utf-8"),
        ("ids", "5;3;\r\n;;\r\n0;4;9\r\n", "utf-8-sig"),
        ("ids", "sep=|\r\n5|3\r\n0|4|9\r\n", "utf-8"),
        ("ids", "5,3,\r0,4.000000000000000000e+00,9.0\r", "utf-8"),
        ("labels", '# a note\n#f00, Dvořák\n007, "a, b", p9\n', "utf-8"),
        ("labels", "#f00\tDvořák\t\r\n007\ta, b\tp9\r\n", "utf-16"),
        ("labels", "#f00;Dvořák\n007;a, b;p9\n", "cp1250"),
    ],
)
def test_batch_files_as_people_save_them(answers, by, text, encoding):
    write("batch", text, encoding)
    named = "--examples-encoding cp1250" if encoding == "cp1250" else ""
    found = [sorted(a["ids"]) for a in answers(f"index --batch-{by} batch {named}")]
    assert found == [skyline_of(POINTS[[5, 3]]), skyline_of(POINTS[[0, 4, 9]])]


def test_a_batch_of_examples_is_grouped_by_label(answers):
    write("new.csv", "name,x,y,z\nb,1,2,3\na,20,5,5\nb,25,25,9\n")
    found = {a["query"]: sorted(a["ids"]) for a in answers("index --batch-examples new.csv")}
    assert found == {"b": skyline_of([[1, 2, 3], [25, 25, 9]]), "a": skyline_of([[20, 5, 5]])}


@pytest.mark.parametrize("source", ["flats.csv", "flats"])
@pytest.mark.parametrize("how", ["--examples", "--batch-examples", "--knn 1 --examples"])
def test_examples_are_matched_by_name(answers, printed, warned, source, how):
    write("flats.csv", "price,size\n10,200\n200,10\n90,90\n")
    printed("build flats.csv -o flats")
    write("new.csv", "name,size,price\nq,200,10\n")
    assert answers(f"{source} {how} new.csv")[0]["ids"] == [0]
    write("new.csv", "name,area,cost\nq,200,10\n")
    out, warning = warned(f"query {source} {how} new.csv --output-format jsonl")
    assert json.loads(out)["ids"] == [1]
    assert warning.startswith("new.csv: ") and "by position" in warning


OSLO = {
    "a.csv": "lat,lon\n60,10\n",
    "b.csv": "Longitude,Latitude\n10,60\n",
    "c.geojson": '{"type": "Point", "coordinates": [10, 60]}',
}


@pytest.mark.parametrize("data", OSLO)
def test_haversine_finds_latitude_and_longitude_by_name(answers, printed, data):
    for name, text in OSLO.items():
        write(name, text)
    write("bare.csv", "60,10\n")
    printed(f"build {data} --metric haversine -o places")
    assert pmjit.load("places").get([0]).tolist() == [[60, 10]]
    for examples in [*OSLO, "bare.csv"]:
        assert answers(f"places --examples {examples}")[0]["distances"] == [[0]]


def test_places_without_names_may_follow_a_file_with_longitude_first(answers, printed, warned):
    write("a.csv", OSLO["a.csv"])
    write("b.csv", OSLO["b.csv"])
    write("bare.csv", "10,60\n")
    printed("build b.csv --metric haversine -o places")
    for source in ("b.csv --metric haversine", "places"):
        assert "--examples-columns 1,0" in warned(f"query {source} --examples bare.csv")[1]
        mended = answers(f"{source} --examples bare.csv --examples-columns 1,0")
        assert mended[0]["distances"] == [[0]]
    assert answers("a.csv --metric haversine --examples bare.csv")[0]["ids"] == [0]


def test_a_warning_of_the_reader_is_one_line_with_the_file_and_the_flag(warned, refusal):
    write("high.geojson", '{"type": "Point", "coordinates": [10, 60, 900]}')
    _, warning = warned("info high.geojson")
    assert warning.startswith("high.geojson: ") and "--columns lon,lat" in warning
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "altitude" in refusal("info high.geojson")


def test_a_label_like_a_comment_keeps_its_query(answers):
    pmjit.PMTree(POINTS[:2], labels=["# 1 hit", "b"]).save("songs")
    write("batch", "# a note\n# 1 hit\nb\n")
    assert [answer["ids"] for answer in answers("songs --batch-labels batch")] == [[0], [1]]


def test_a_long_batch_keeps_its_order_and_matches_the_script(printed, capsys, monkeypatch):
    rng = np.random.default_rng(0)
    queries = [rng.choice(60, rng.integers(1, 5)) for _ in range(300)]
    write("batch", "\n".join(" ".join(map(str, ids)) for ids in queries))
    out = printed("query index --batch-ids batch --workers 2 --output-format jsonl")
    found = [sorted(json.loads(line)["ids"]) for line in out.splitlines()]
    assert found == [skyline_of(POINTS[ids]) for ids in queries]
    monkeypatch.setattr(sys, "argv", ["batch_query.py", "index", "batch"])
    runpy.run_path(str(ROOT / "scripts/batch_query.py"), run_name="__main__")
    assert capsys.readouterr().out == out


def test_stats_and_progress_go_to_standard_error(capsys):
    write("batch", "0 1\n2 3 4\n")
    assert run("query index --batch-ids batch --method scan --stats --progress -o out.txt") == 0
    out, err = capsys.readouterr()
    assert out == ""
    assert "query/s" in err
    assert ["distance_computations", "300"] in [line.split() for line in err.splitlines()]


def test_csv_is_padded_and_marked_as_utf8_only_if_it_must_be(printed):
    write("batch", "3\n0 2\n")
    printed("query index --batch-ids batch -o OUT.CSV")
    head, first, *rest = csv.reader(io.StringIO(Path("OUT.CSV").read_text(encoding="utf-8")))
    assert head == ["\ufeffquery", "id", "distance_1", "distance_2", "label"]
    assert first == ["0", "3", "0.0", "", "Dvořák"]
    assert {"'007", "'=1+1"} <= {row[-1] for row in rest}
    printed("query bare.npy --ids 3 -o bare.csv")
    assert Path("bare.csv").read_bytes() == b"query,id,distance_1\r\n0,3,0.0\r\n"


def test_labels_stay_text_in_a_spreadsheet():
    converted = "007|1e5|1.5E-3|=1+1|+a|-a|@a|\tx|'x|1/2|2024-01-02T10:00Z|MARCH1|Sept 2|3 June"
    for label in [*converted.split("|"), "5%", "$5", "(5)", "1,5", "9:30 PM", "TRUE", "#N/A"]:
        assert kept_as_text(label) == "'" + label
    for label in ["", "cat", "001.jpg", "p9", "e5", "May", "Dvořák 9", "truest", "a=b", "marker1"]:
        assert kept_as_text(label) == label


def test_a_table_escapes_control_characters(printed):
    pmjit.PMTree([[0.0]], labels=["a\nb\x1b[2J"]).save("odd")
    assert printed("query odd --ids 0").splitlines()[1].split() == ["0", "0", r"a\nb\x1b[2J"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required: COMMAND"),
        ("query index", "--ids"),
        ("query index --ids 0 --lim 1", "unrecognized"),
        ("query index --ids 0 --knn 0", "whole number from 1"),
        ("query index --ids 0 --within nan", "finite number"),
        ("query index --ids 0 --knn 1 --limit 1", "--limit is for skylines"),
        ("query absent --ids 0", "absent: No such file"),
        ("query index --examples ''", "name is empty"),
        ("query index --ids 60", "no object has id 60"),
        ("query index --ids p9", "'p9' is not an id"),
        ("query index --ids" + " 0" * 1025, "1,024 examples"),
        ("query index --labels 7", "no object has the label '7'"),
        ("query index --labels twin", "ids 6, 7"),
        ("query bare.npy --labels a", "has no labels"),
        ("query index --ids 0 --header no", "index is a saved index"),
        ("query index --ids 0 --examples-header no", "needs --examples"),
        ("query index --ids 0 --metric cosine", "built for euclidean"),
        ("query index --examples index", "not a data file"),
        ("query index --examples data.csv --examples-columns x", "has 1 features"),
        ("query index --batch-examples bare.npy", "--examples-label-column"),
        ("query data.csv --ids 0 --metric hausdorff", "holds vectors"),
        ("query index --ids 0 -o out.xlsx", "--output-format"),
        ("query index --ids 0 -o absent/out.csv", "there is no folder"),
        ("query index --ids 0 -o .", "is a folder"),
        ("query data.csv --ids 0 -o ./data.csv", "would overwrite an input"),
        ("query index --ids 0 -o a.png --plot a.png", "would overwrite the file of -o"),
        ("query index --ids 0 --plot a.doc", ".png"),
        ("query index --ids 0 --top 0", "whole number from 1"),
        ("query index --ids 0 --top 1 --knn 1", "not allowed with"),
        ("query index --ids 0 --top 1 --limit 1", "not for --top"),
        ("query index --ids 0 --top 1 --method m-tree", "--method auto or --method scan"),
        ("query index --ids 0 --by sum", "--by needs --top"),
        ("query index --ids 0 --top 1 --weights 1", "--weights go with --by sum, --by max or"),
        ("query index --ids 0 --top 1 --by sum --weights nan", "finite numbers above 0"),
        (
            "query index --ids 0 --top 1 --by sum --weights 1 2",
            "--weights needs one factor for each of 1 examples, but has shape (2,)",
        ),
        ("query index --examples bare.npy --exclude-examples", "by id or label"),
        ("query index --ids 0 --minimize y", "with --criteria"),
        ("query index --ids 0 --criteria data.csv", "needs --minimize or --maximize"),
        ("query index --ids 0 --criteria-header no", "needs --criteria"),
        ("query index --ids 0 --criteria data.csv --minimize y -o data.csv", "overwrite an input"),
        ("query data.csv --ids 0 --minimize w", "--maximize: there is no column 'w'"),
        ("query data.csv --ids 0 --minimize name", "line 4: column 'name' holds '=1+1'"),
        ("query data.csv --ids 0 --minimize y --maximize 2", "'y' twice"),
        ("query data.csv --ids 0 --minimize y --columns y", "names no feature"),
        ("query data.csv --ids 0 --minimize y --knn 1", "not for --knn"),
        (
            "query data.csv --ids 0 --maximize y --top 1 --by sum",
            "--maximize go with --by pareto, not with --by sum",
        ),
        ("build data.csv -o data.csv", "would overwrite an input"),
        ("build data.csv -o -", "regular file"),
        ("build absent -o new --metric nearness", "unknown metric"),
        ("build data.csv -o new --node-capacity 1", "--node-capacity must be"),
        ("info bare.npy --skip-broken", "--skip-broken does not apply to --format npy"),
    ],
    ids=lambda text: text[:50],
)
def test_a_mistake_gets_one_line_and_changes_no_file(refusal, command, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in refusal(command)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("0 1\n" * 500 + "\n0 99\n", "--batch-ids", "line 502: no object has id 99"),
        ("a,b\n0,1\n", "--batch-ids", "if this line is a header"),
        (",0,1\n0,3,17\n", "--batch-ids", "line 1: cell 1 is empty"),
        ("1 2;3\n", "--batch-ids", "'1 2' is not an id"),
        ("0;1.000\n", "--batch-ids", "'1.000' is not an id"),
        ("0,1\n#N/A,2\n", "--batch-ids", "line 2: '#N/A' is not an id"),
        ("PK\3\4\0\0 a workbook", "--batch-ids", "save it as CSV, or check --examples-encoding"),
        ("# nothing\n", "--batch-ids", "holds no queries"),
        ("0\n1 2\n", "--knn 1 --batch-ids", "line 2: --knn and --within take one"),
        ("0\n1\n", "--plot a.png --batch-ids", "draws one query"),
        ('"p9\np10\n', "--batch-labels", "check the quotes"),
        ("Dvorák\n", "--batch-labels", "--examples-encoding cp1252"),
        ("0,1,2\n5,5,5\n", "--examples", "--examples-header yes or --examples-header no"),
        ("1 5 1\n" * 500 + "0 0 0\n", "--knn 1 --examples", "file has a zero vector in row 500"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_file_of_queries_is_checked_before_any_output(refusal, text, flags, message):
    write("file", text, "cp1252")
    assert message in refusal(f"query data.csv --metric cosine {flags} file")


def distances_to(ids, points=POINTS):
    return np.linalg.norm(points[:, np.newaxis] - points[ids], axis=2)


def test_top_leaves_out_the_examples_that_were_named(answers):
    write("batch", "0 3\n9\n")
    np.save("two.npy", POINTS[[0, 3]])
    found = answers("index --batch-ids batch --top 99")
    for answer, ids in zip(found, ([0, 3], [9]), strict=True):
        layers = layers_of(distances_to(ids), np.setdiff1d(range(60), ids))
        assert dict(zip(answer["ids"], answer["scores"], strict=True)) == layers
    assert answers("index --labels 007 Dvořák --top 7")[0]["ids"] == found[0]["ids"][:7]
    assert {0, 3} <= set(answers("index --examples two.npy --top 99")[0]["ids"])


@pytest.mark.parametrize("by", ["sum", "max", "min"])
@pytest.mark.parametrize("weights", ["2 0.5", "2,0.5"])
def test_top_by_a_weighted_score(answers, by, weights):
    scores = getattr(np, by)(distances_to([0, 3]) * [2, 0.5], axis=1)
    best = [id_ for id_ in scores.argsort(kind="stable") if id_ not in (0, 3)][:5]
    (answer,) = answers(f"index --ids 0 3 --top 5 --by {by} --weights {weights}")
    assert (answer["ids"], answer["scores"]) == (best, scores[best].tolist())


def test_examples_can_be_left_out_of_every_kind_of_query(answers):
    layers = layers_of(distances_to([0, 3]), np.setdiff1d(range(60), [0, 3]))
    (answer,) = answers("index --ids 0 3 --exclude-examples")
    assert set(answer["ids"]) == {id_ for id_ in layers if layers[id_] == 1}
    for how in ("--knn 60", "--within 12"):
        whole = [answer["ids"][1:] for answer in answers(f"index --ids 0 3 {how}")]
        assert [a["ids"] for a in answers(f"index --ids 0 3 {how} --exclude-examples")] == whole


def test_a_word_is_left_out_as_often_as_it_is_stored(answers, refusal):
    write("words.txt", "cat\ncot\ncat\ndog\n")
    found = answers("words.txt --labels cat cut --knn 9 --exclude-examples")
    assert [answer["ids"] for answer in found] == [[1, 3], [0, 1, 2, 3]]
    assert "answer is empty" in refusal("query words.txt --labels cat cot dog --top 1 --plot a.png")
    assert "--criteria" in refusal("query words.txt --labels cat --minimize price")


@pytest.mark.parametrize("source", ["data.csv", "flat --criteria data.csv"])
@pytest.mark.parametrize(("flag", "sign"), [("--minimize", 1), ("--maximize", -1)])
def test_a_criterion_is_no_feature(answers, printed, source, flag, sign):
    printed("build data.csv --columns x,z -o flat")
    table = np.c_[distances_to([0, 3], POINTS[:, ::2]), sign * POINTS[:, 1]]
    layers = layers_of(table, range(60))
    write("new.csv", "name,z,y,x\n" + "".join(f"q,{z},{y},{x}\n" for x, y, z in POINTS[[0, 3]]))
    for examples in ("--ids 0 3 --plot a.png", "--batch-examples new.csv"):
        (answer,) = answers(f"{source} {examples} {flag} y")
        assert set(answer["ids"]) == {id_ for id_ in layers if layers[id_] == 1}
        assert answer["criteria"] == {"y": POINTS[answer["ids"], 1].tolist()}
    (answer,) = answers(f"{source} --examples new.csv {flag} y --top 60")
    assert dict(zip(answer["ids"], answer["scores"], strict=True)) == layers


def test_criteria_are_written_exactly_in_every_format(printed, answers):
    write(
        "flats.csv",
        "name,x,price,score,built\na,0,,,\n"
        "b,1,9007199254740993,-inf,2001-02-03\nc,1,9007199254740992,0.1234567891,2001-02-03\n",
    )
    command = "flats.csv --ids 0 --top 2 --minimize price --maximize score --maximize built"
    rows = [
        ["id", "distance_1", "price", "score_", "built", "score", "label"],
        ["2", "1", "9007199254740992", "0.1234567891", "2001-02-03", "1", "c"],
        ["1", "1", "9007199254740993", "-inf", "2001-02-03", "2", "b"],
    ]
    assert [line.split() for line in printed(f"query {command}").splitlines()] == rows
    lines = printed(f"query {command} --output-format csv").splitlines()
    assert [line.split(",")[3:] for line in lines] == [row[2:] for row in rows]
    assert answers(command)[0]["criteria"] == {
        "price": [2**53, 2**53 + 1],
        "score": [0.1234567891, "-Infinity"],
        "built": ["2001-02-03"] * 2,
    }


def test_only_objects_that_take_no_part_may_lack_a_value(answers, refusal):
    tree = pmjit.PMTree([[0.0], [1.0], [2.0], [3.0]])
    tree.delete([1])
    tree.save("few")
    write("prices.csv", "id,price\n0,\n1,NaN\n2,9\n3,5\n")
    command = "few --criteria prices.csv --minimize price --exclude-examples"
    assert answers(f"{command} --ids 0")[0]["ids"] == [2, 3]
    write("batch", "0\n" * 100 + "2\n")
    assert "missing for id 0:" in refusal(f"query {command} --batch-ids batch")


def test_a_file_of_criteria_must_fit_the_index(refusal, warned):
    head, *rows = Path("data.csv").read_text("utf-8").splitlines()
    command = "query index --ids 0 --criteria prices.csv --minimize y"
    for lines, message in [
        ([head, *rows[1:]], "has 59 rows, but needs one for each of the 60 ids"),
        ([head, *rows[::-1]], "the row for id 0 has 'p59', not '007'"),
        (["id,y", *(f"{59 - id_},1" for id_ in range(60))], "the row for id 0 has '59'"),
    ]:
        write("prices.csv", "\n".join(lines))
        assert message in refusal(command)
    write("prices.csv", "\n".join([head, *rows[1:], "new,1,1,1"]))
    assert "names another object" in warned(command)[1]
    assert "also a feature" in warned("query data.csv --ids 0 --criteria data.csv --minimize y")[1]


def test_a_missing_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert 'pip install ".[plot]"' in refusal("demo --plot a.png")


def test_a_failure_halfway_leaves_the_earlier_output_whole(refusal, monkeypatch):
    calls, real = iter([True]), pmjit.PMTree.skyline_batch

    def fail_later(*arguments, **options):
        if next(calls, False):
            return real(*arguments, **options)
        raise MemoryError

    monkeypatch.setattr(pmjit.PMTree, "skyline_batch", fail_later)
    write("batch", "0 1\n" * 100)
    write("out.csv", "earlier")
    assert "out of memory" in refusal("query index --batch-ids batch --workers 1 -o out.csv")
    assert (Path("out.csv").read_text(), list(Path().glob(".*"))) == ("earlier", [])


@posix_only
@pytest.mark.parametrize("interrupt", [False, True])
def test_head_and_ctrl_c_end_a_streaming_batch_quietly(interrupt):
    write("batch", "0 1 2\n" * 3000)
    # A test run in the background hands down an ignored SIGINT.
    code = "import signal, runpy; signal.signal(2, signal.default_int_handler); "
    code += "runpy.run_module('pmjit', run_name='__main__')"
    with start("-c", code, "query", "index", "--batch-ids", "batch") as process:
        assert process.stdout.readline().split()[:2] == [b"query", b"id"]
        if interrupt:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        ending = process.stderr.read(), process.wait()
    assert ending == ((b"pmjit: interrupted\n", 130) if interrupt else (b"", 0))


@posix_only
def test_devices_are_written_and_not_replaced(printed):
    table = printed("query index --ids 0 1")
    assert printed("query index --ids 0 1 -o /dev/stdout") == table
    write("log", "earlier\n")
    with open("log", "a") as log:
        printed(f"query index --ids 0 1 -o /dev/fd/{log.fileno()}")
    assert Path("log").read_text(encoding="utf-8") == "earlier\n" + table


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_gets_one_line():
    with open("/dev/full", "wb") as full:
        process = start("-m", "pmjit", "info", "index", stdout=full)
    assert (process.communicate()[1].count(b"\n"), process.returncode) == (1, 1)


def test_help_imports_nothing_slow():
    out, imports = start("-X", "importtime", "-m", "pmjit", "query", "--help").communicate()
    assert b"examples:" in out
    assert not {b"numpy", b"numba"} & set(imports.split())


def test_the_flags_keep_up_with_the_library():
    options = set(inspect.signature(pmjit.read).parameters) - {"path", "progress"}
    options -= {"attributes", "tags", "as_fields"}  # A file of examples takes none of these.
    assert set(parser.READER_OPTIONS) == options
    assert all(name in parser.READER_OPTIONS["format"][1] for name in FORMATS)
    assert (parser.METHODS, parser.ORDERS) == (METHODS, ORDERS)


def test_demo(printed):
    out = printed("demo --objects 3000 --plot demo.png")
    assert ["6,000", "0"] in [line.split()[-2:] for line in out.splitlines()]
    assert "bounds\n" in out and "Ranking of 5 objects" in out
    assert "The two answers are identical." in out
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
