"""Each reader's phase origin, axes, polarisation and gain, against a second source."""

import re

import numpy as np
import pytest
import yaml
from pattern_files import (
    PLACES_M,
    POSITIONS_M,
    WAVENUMBER,
    along_y,
    csv_text,
    ffd_text,
    ffe_text,
    frame,
    rays_below,
    run_nec,
    write_cst,
    write_hfss,
    write_hfss_2024,
)

from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.antenna.formats.detect import read_ports
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate

RAYS, BODY_RAYS = rays_below()
EXPECTED = np.column_stack([along_y(RAYS, place) for place in PLACES_M])
DIPOLE = "CE\nGW 1 9 0.03 -0.0084 0.01 0.03 0.0484 0.01 0.0005\nGE 0\n{}\nEN\n"


def array(patterns, **values):
    return validate(ArrayEntry, {"patterns": patterns, **values}).array()


def is_the_closed_form(read):
    return np.abs(read.responses(BODY_RAYS) - EXPECTED).max() < 3e-3


def saved(folder, text, name="p.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda text: "Range 2\n\n" + text.upper().replace(",", "\t"),
        lambda text: re.sub(r"(?m)^(.*?),(.*)$", r'\2,"a, b",\1', text),
        lambda text: re.sub(r"(?m)^(\d,0),(?!0,).*\n", "", text),  # one row for the pole
        lambda text: re.sub(
            r"(?m)^(\d,\d+),(\d+)", lambda m: f"{m[1]},{(int(m[2]) + 180) % 360 - 180}", text
        ),
    ],
)
def test_csv_in_any_dialect(tmp_path, respell):
    path = saved(tmp_path, respell(csv_text()), encoding="utf-16")
    assert is_the_closed_form(array(path, positions_m=POSITIONS_M))


def test_a_file_for_each_element_and_positions_from_their_phases(tmp_path):
    paths = [saved(tmp_path, csv_text([place]), f"{n}.csv") for n, place in enumerate(PLACES_M)]
    read = array(paths)
    assert is_the_closed_form(read)
    assert np.abs(read.places_m - POSITIONS_M).max() < 1e-3


@pytest.mark.parametrize(
    "ranges",
    [
        {},
        {"phi": (0, 360, 37)},
        {"theta": (0, 180, 19), "phi": (-180, 180, 37)},
        {"theta": (-90, 90, 19), "phi": (0, 170, 18)},
    ],
)
def test_hfss_with_any_range_of_angles(tmp_path, ranges):
    read = array(write_hfss(tmp_path, **ranges))
    assert is_the_closed_form(read)
    assert np.allclose(read.places_m, POSITIONS_M)


def test_hfss_with_a_common_origin_and_another_power(tmp_path):
    index = write_hfss(tmp_path, about_elements=False)
    read = array(index, phase_origin="common", incident_power_w=4)
    assert np.abs(2 * read.responses(BODY_RAYS) - EXPECTED).max() < 3e-3


@pytest.mark.parametrize("suffix", [".txt", ".json", ".xml"])
def test_each_index_of_an_hfss_2024_export_gives_the_positions(tmp_path, suffix):
    path = write_hfss_2024(tmp_path)[suffix]
    text = path.read_text().replace("Source Name", "Source\xa0Name")
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))  # as Windows may save it
    read = array(path)
    assert is_the_closed_form(read)
    assert np.allclose(read.places_m, POSITIONS_M)


@pytest.mark.parametrize("suffix", [".json", ".xml"])
def test_the_incident_power_that_an_hfss_index_states_is_used(tmp_path, suffix):
    read = array(write_hfss_2024(tmp_path, incident_w=4.0)[suffix])
    assert np.abs(2 * read.responses(BODY_RAYS) - EXPECTED).max() < 3e-3


@pytest.mark.parametrize(
    ("suffix", "old", "new", "words"),
    [
        (".txt", "Theta-Phi", "AzOverEl", "angles are AzOverEl"),
        (".txt", "false", "true", "binary"),
        (".txt", "eep_1", "eep_0", "twice"),
        (".json", '"location"', '"place"', "'location' is missing"),
        (".json", '"0.010000"', '"10mm"', "location or the power of eep_1"),
        (".json", "}\n}", "", "damaged"),
        (".xml", "</Metadata>", "", "not XML"),
        (".xml", "2.4GHz", "high", "location or the power of eep_0"),
    ],
)
def test_an_unusable_hfss_index_gets_one_line(tmp_path, suffix, old, new, words):
    path = write_hfss_2024(tmp_path)[suffix]
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"^\S*export{suffix}: [^/\n]*{words}[^\n]*$"):
        array(path)


def test_hfss_files_listed_one_by_one_are_never_mirrored_in_silence(tmp_path, caplog):
    indexes = write_hfss_2024(tmp_path)
    files = sorted(tmp_path.glob("*.ffd"))
    with pytest.raises(InputError, match="would be mirrored"):
        array(files, positions_m=PLACES_M)
    assert is_the_closed_form(array(files))
    assert is_the_closed_form(array(files, positions_m=POSITIONS_M))
    assert not caplog.text
    for index in indexes.values():
        index.unlink()
    array(files, positions_m=PLACES_M)
    assert "may be mirrored" in caplog.text


def test_one_hfss_pattern_that_lies_off_its_place_is_named(tmp_path, caplog):
    index = write_hfss(tmp_path)
    saved(tmp_path, ffd_text((0.065, 0, 0)), "eep_2.ffd")
    array(index)
    assert "put element 2 far from the stated place" in caplog.text


@pytest.mark.parametrize(
    "name", ["exportfield.txt", "pyaedt_antenna_metadata.json", "Array_Simple.xml"]
)
def test_a_real_hfss_2024_export_and_its_five_displaced_patterns(data_dir, name):
    values = {"patterns": data_dir / "patterns/hfss_2024_export" / name, "carrier_hz": 5e9}
    entry = validate(ArrayEntry, values)
    assert entry.array().places_m[7] == pytest.approx([-0.00259, 0.03788, 0.003772], abs=1e-6)
    assert "elements 1, 3, 4, 5 and 7 far from" in " ".join(entry.account().doubts)


@pytest.mark.parametrize("kind", ["Realised Gain", "Gain"])
def test_feko_gives_a_port_for_each_configuration(tmp_path, caplog, kind):
    assert is_the_closed_form(
        array(saved(tmp_path, ffe_text(kind), "a.ffe"), positions_m=POSITIONS_M)
    )
    assert ("mismatch" in caplog.text) == (kind == "Gain")


@pytest.mark.parametrize(
    ("corrupt", "words"),
    [
        (lambda text: text.replace("Realised Gain", "Directivity"), "not as directivity"),
        (lambda text: text.replace("#Freq", "#U-Vector: (0, 1, 0)\n#Freq"), "axes of its own"),
        (lambda text: text[: text.rindex("#Configuration")], "element 3 has 0 far fields at 2400"),
        (lambda text: text.replace("Port1", "Port0"), "element 0 has 2 far fields"),
        (lambda text: text[:-5000], "cut short"),
    ],
)
def test_an_unusable_feko_file_gets_one_line(tmp_path, corrupt, words):
    with pytest.raises(InputError, match=words):
        array(saved(tmp_path, corrupt(ffe_text()), "a.ffe"))


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]   Abs(Theta)[dBi   ]", r"CST.*\.ffs"),
        ("Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Cross)[dBi   ]", r"CST.*\.ffs"),
        ('"Phi [deg]","Theta [deg]","dB(RealizedGainTotal) []"', r"HFSS report.*\.ffd"),
        ("NAME Panel\nGAIN 12 dBi\nHORIZONTAL 360", "MSI Planet.*no phase"),
    ],
)
def test_another_programs_table_is_named_with_the_export_to_use(tmp_path, heading, words):
    with pytest.raises(InputError, match=words):
        array(saved(tmp_path, f"{heading}\n0.0 0.0 5.6 5.6\n", "table.txt"))


def test_a_frequency_sweep_in_nec_gives_every_port_or_says_how_to(tmp_path):
    wires = "".join(f"GW {n} 9 {n / 16} -.029 0 {n / 16} .029 0 .0003\n" for n in (1, 2, 3))
    sweep, pattern = "FR 0 3 0 0 2300 100\n", "RP 0 19 36 1000 0 0 10 10\n"
    ports = [f"EX 0 {n} 5 0 1 0\n{pattern}" for n in (1, 2, 3)]
    once = run_nec(tmp_path, f"CE\n{wires}GE 0\n{sweep}{''.join(ports)}EN\n")
    with pytest.raises(InputError, match=r"2400 MHz for elements 1 and 2.*repeat that card"):
        array(once)
    assert array(once, carrier_hz=2.5e9).elements == 3
    repeated = run_nec(tmp_path, f"CE\n{wires}GE 0\n{sweep}{sweep.join(ports)}EN\n")
    assert array(repeated).elements == 3


def test_a_csv_whose_last_element_lacks_the_carrier_is_refused(tmp_path):
    heading, *rows = csv_text().split()
    rows = [f"{row},{2.5e9 if row[0] == '3' else 2.4e9}" for row in rows]
    with pytest.raises(InputError, match="no rows at 2400 MHz for element 3"):
        array(saved(tmp_path, "\n".join([f"{heading},frequency_hz", *rows, ""])))


def test_cst(tmp_path):
    assert is_the_closed_form(array(write_cst(tmp_path), positions_m=POSITIONS_M))


def test_a_mounting_turns_the_patterns_and_the_files_positions(tmp_path):
    read = array(write_hfss(tmp_path), mounting={"z_axis": [1, 0, 0], "x_axis": [0, 1, 0]})
    rays = RAYS[:, [2, 0, 1]]
    is_low = rays[:, 2] < 0.7
    assert np.abs(read.responses(rays) - EXPECTED)[is_low].max() < 3e-3


@pytest.mark.parametrize(
    ("moment", "name"),
    [((1, 0, 0), "x"), ((0, 0, 1), "theta"), ((1, -1j, 0), "rhcp"), ((1, 1j, 0), "lhcp")],
)
def test_the_strongest_polarisation_is_found(tmp_path, moment, name):
    path = saved(tmp_path, ffd_text(moment=moment), "a.ffd")
    assert validate(ArrayEntry, {"patterns": path}).account().facts["Polarisation"].startswith(name)


@pytest.mark.parametrize("load", ["LD 4 1 5 5 50 0", "LD 0 0 5 0 50 0 0"])
def test_nec_gives_a_dipoles_gain_less_its_mismatch(tmp_path, load):
    cards = f"{load}\nFR 0 2 0 0 2300 100\nEX 0 1 5 0 0 2\nRP 0 19 36 1000 0 0 10 10 100"
    read = array(run_nec(tmp_path, DIPOLE.format(cards)))
    ohms = 68.4 - 10j  # this wire's own, by NEC
    matched = 1 - abs((ohms - 50) / (ohms + 50)) ** 2
    rays = frame(np.array([0, 25, 55]), 0)[0]
    local = read.responses(rays * [1, -1, -1])[:, 0] / np.exp(
        1j * WAVENUMBER * rays @ [0.03, 0.02, 0.01]
    )
    assert np.abs(local) ** 2 == pytest.approx(1.64 * matched, rel=0.02)
    assert np.ptp(np.angle(local / local[0])) < 0.01
    assert read.places_m[0] == pytest.approx([0.03, -0.02, -0.01])


def test_circular_handedness_agrees_with_nec(tmp_path):
    deck = (
        "CE\nGW 1 9 -.028 0 0 .028 0 0 .0005\nGW 2 9 0 -.028 .002 0 .028 .002 .0005\nGE 0\n"
        "FR 0 1 0 0 2400 0\nEX 0 1 5 0 1 0\nEX 0 2 5 0 0 -1\nRP 0 10 24 1000 0 0 10 15\nEN\n"
    )
    path = run_nec(tmp_path, deck)
    assert re.search(r"LEFT|RIGHT", path.read_text())[0] == "RIGHT"
    account = validate(ArrayEntry, {"patterns": path}).account()
    assert account.facts["Polarisation"].startswith("rhcp")
    assert "no series resistance" in account.doubts[0]


def test_nec_output_is_the_csv_that_was_made_from_its_deck(tmp_path, shared_dir):
    cases = shared_dir / "antenna-cases"
    positions = yaml.safe_load((cases / "row6-coupled-1.yaml").read_text())["array"]["positions_m"]
    ours = array(cases / "row6.csv", positions_m=positions).responses(BODY_RAYS)
    necs = array(run_nec(tmp_path, (cases / "row6.nec").read_text())).responses(BODY_RAYS)
    assert np.abs(ours - necs).max() < 0.01


def test_csts_fields_hold_the_power_that_its_header_says_is_radiated(data_dir):
    path = data_dir / "patterns/cst_slot/port2.ffs"
    radiated_w, _, stimulated_w = map(float, path.read_text().split("Frequency")[1].split()[:3])
    table = read_ports([path], 5e9)[1][0].table
    share = np.sum(np.abs(table.fields[0]) ** 2 * table.areas_sr()[..., None]) / (4 * np.pi)
    assert share == pytest.approx(radiated_w / stimulated_w, rel=0.02)


def test_hfss_sample_is_sixteen_patches_polarised_along_y(data_dir):
    values = {"patterns": data_dir / "patterns/hfss_patch_4x4/eep.txt", "carrier_hz": 9e8}
    entry = validate(ArrayEntry, values)
    gains_dbi = 20 * np.log10(np.abs(entry.array().responses(BODY_RAYS)).max(axis=0))
    assert gains_dbi == pytest.approx(np.full(16, -19), abs=1.5)
    assert entry.account().facts["Polarisation"].startswith("y")


def drop(pattern):
    return lambda text: re.sub(rf"(?m)^{pattern}.*\n", "", text)


@pytest.mark.parametrize(
    ("corrupt", "words"),
    [
        (drop("2,40,130,"), "element 2 has a gap.*θ 40°, φ 130°"),
        (drop(r"\d,40,"), "gap.*θ 30° and 50°"),
        (drop(r"\d,\d+,350,"), "gap.*φ 340° and 360°"),
        (drop("3,90,"), "element 3 has other values of θ"),
        (drop("1,"), "no element 1"),
        (drop("3,"), "patterns for 3 elements, and the array has 4"),
        (drop(r"\d"), "no rows"),
        (lambda text: text[:-2], "line 1441: is cut short"),
        (lambda text: text[:-5000], "cut short"),
        (lambda text: re.sub(r"(?m)^(1,20,30),[^,]*", r"\1,nan", text), "line 394: NaN"),
        (lambda text: re.sub(r"(?m)^(1,20,30),[^,]*", r"\1,", text), "gain_dbi is empty"),
        (lambda text: text + "1,20,30,-40.000,0.00\n", "two different values"),
        (lambda text: text.replace("phase_deg", "phase_rad"), "no column phase_deg"),
        (lambda text: text.replace("gain_dbi,phase_deg", "phase_deg,gain_dbi"), "columns in order"),
        (
            lambda text: text.replace("\n", ",5.8e9\n").replace("5.8e9", "frequency_hz", 1),
            "5800 MHz",
        ),
        (lambda _: "", "is empty"),
        (lambda _: DIPOLE, "is a NEC deck"),
    ],
)
def test_a_bad_csv_gets_one_line(tmp_path, corrupt, words):
    with pytest.raises(InputError, match=rf"^\S*p\.csv: .*{words}[^\n]*$"):
        array(saved(tmp_path, corrupt(csv_text())), positions_m=POSITIONS_M)


@pytest.mark.parametrize("kind", ["hfss", "cst", "nec"])
def test_a_corrupted_simulator_file_gets_one_line(tmp_path, kind):
    cards = "FR 0 1 0 0 2400 0\nEX 0 1 5 0 1 0\nRP 0 10 36 1000 0 0 10 10"
    path = {
        "hfss": lambda: saved(tmp_path, ffd_text(), "a.ffd"),
        "cst": lambda: write_cst(tmp_path)[0],
        "nec": lambda: run_nec(tmp_path, DIPOLE.format(cards)),
    }[kind]()
    text = path.read_text()
    with pytest.raises(InputError, match="another frequency: it has 2400 MHz"):
        array(path, carrier_hz=2.45e9)
    lines = text.split("\n")
    corrupted = [(text[: len(text) * n // 7], "cut short") for n in range(1, 7)]
    corrupted += [("\n".join(lines[:-50] + lines[-49:]), "gap")]
    lines[-50] = lines[-50].rsplit(maxsplit=1)[0] + " nan"
    for changed, words in [*corrupted, ("\n".join(lines), "NaN")]:
        path.write_text(changed)
        with pytest.raises(InputError, match=words):
            array(path)


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with (tmp_path / "p.csv").open("wb") as stream:
        stream.truncate(64_000_001)
    with pytest.raises(InputError, match="limit of 64,000,000 bytes"):
        array(tmp_path / "p.csv")
