"""Pattern files in every format, written from the closed form of short dipoles."""

import json
import shutil
import subprocess

import numpy as np
import pytest

CARRIER_HZ = 2.4e9
WAVENUMBER = 2 * np.pi * CARRIER_HZ / 299_792_458
# In the files' frame, which is forward, right, down. No mirror maps this layout on to itself.
PLACES_M = np.array([[-0.09, -0.03, 0], [-0.03, 0.06, 0.01], [0.04, -0.05, 0], [0.1, 0.04, 0]])
POSITIONS_M = (PLACES_M * [1, -1, -1]).tolist()
ALONG_Y = (0, 1, 0)


def frame(theta_deg, phi_deg):
    """The ray, and the unit vectors of θ and φ."""
    t, p = np.radians(np.broadcast_arrays(theta_deg, phi_deg))
    ray = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    along_theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    return ray, along_theta, np.stack([-np.sin(p), np.cos(p), 0 * p], -1)


def field(theta_deg, phi_deg, place_m, moment=ALONG_Y):
    """Eθ and Eφ of a lossless short dipole, such that their power is the gain."""
    ray, *units = frame(theta_deg, phi_deg)
    return [np.sqrt(1.5) * (u @ moment) * np.exp(1j * WAVENUMBER * ray @ place_m) for u in units]


def along_y(rays, place_m):
    """The field along Ludwig's y for rays in the files' frame, with no angles used."""
    x, y, z = rays.T
    reference = np.stack([-x * y / (1 + z), 1 - y**2 / (1 + z), -y], -1)
    return np.sqrt(1.5) * (reference @ ALONG_Y) * np.exp(1j * WAVENUMBER * rays @ place_m)


def rays_below(count=200):
    """Rays within 80° of straight down: in the files' frame, and in the body's."""
    rng = np.random.default_rng(0)
    rays = frame(rng.uniform(0, 80, count), rng.uniform(0, 360, count))[0]
    return rays, rays * [1, -1, -1]


def csv_text(places_m=PLACES_M, step_deg=10, value=along_y):
    t, p = (a.ravel() for a in np.meshgrid(np.arange(0, 91, step_deg), np.arange(0, 360, step_deg)))
    lines = ["element,theta_deg,phi_deg,gain_dbi,phase_deg"]
    for n, place in enumerate(places_m):
        g = value(frame(t, p)[0], place)
        rows = zip(t, p, 20 * np.log10(abs(g) + 1e-9), np.angle(g, deg=True), strict=True)
        lines += [f"{n},{a},{b},{gain:.3f},{phase:.2f}" for a, b, gain, phase in rows]
    return "\n".join(lines) + "\n"


def _volts(t, p, place_m, power_w, moment):
    parts = np.array(field(t, p, place_m, moment)) * np.sqrt(60 * power_w)  # rE = √(60 P G)
    return [f"{a.real:.5e} {a.imag:.5e} {b.real:.5e} {b.imag:.5e}" for a, b in parts.T]


def ffd_text(place_m=(0, 0, 0), theta=(-180, 180, 37), phi=(0, 180, 19), moment=ALONG_Y):
    """With a first frequency that is not the carrier, and has a tenth of the power."""
    t, p = (a.ravel() for a in np.meshgrid(np.linspace(*theta), np.linspace(*phi), indexing="ij"))
    lines = [" ".join(map(str, theta)), " ".join(map(str, phi)), "Frequencies 2"]
    for frequency_hz, power_w in ((2e9, 0.1), (CARRIER_HZ, 1)):
        lines += [f"Frequency {frequency_hz:e}", *_volts(t, p, place_m, power_w, moment)]
    return "\n".join(lines) + "\n"


def write_hfss(folder, about_elements=True, **options):
    rows = ["Source Name File Name X Y Z"]
    for n, place in enumerate(PLACES_M):
        (folder / f"eep_{n}.ffd").write_text(ffd_text(place * (not about_elements), **options))
        rows.append(f"Port {n}:1 eep_{n} {' '.join(map(str, place))}")
    (folder / "eep.txt").write_text("\n".join(rows) + "\n")
    return folder / "eep.txt"


def write_hfss_2024(folder, incident_w=1.0):
    """The same export with each of the newer indexes, by suffix. The fields are for 1 W."""
    rows = write_hfss(folder).read_text()
    (folder / "eep.txt").unlink()
    header = "# Header Begin\nTheta-Phi\n\n-180 180 37\n0 180 19\n# binary?\nfalse\n# Header End\n"
    ports = {
        f"Port{n}:1": {
            "file_name": f"eep_{n}.ffd",
            "location": [f"{part:f}" for part in place],
            "incident_power": {"2000000000.0": 7.0, "2400000000.0": incident_w},
        }
        for n, place in enumerate(PLACES_M)
    }
    sources = "".join(
        f"<Source name='{name}'><Filename>{port['file_name']}   </Filename>"
        f"<PortLocation>0,0,0</PortLocation>"
        f"<ReferenceLocation>{','.join(port['location'])}  </ReferenceLocation><PowerInfo>"
        f"<Power Freq='2.4GHz'><IncidentPower>{incident_w} </IncidentPower></Power>"
        "</PowerInfo></Source>\n"
        for name, port in ports.items()
    )
    texts = {
        ".txt": header + rows,
        ".json": json.dumps({"element_pattern": ports}, indent=2),
        ".xml": f"<Metadata><ElementPatterns>\n{sources}</ElementPatterns></Metadata>\n",
    }
    for suffix, text in texts.items():
        (folder / f"export{suffix}").write_text(text)
    return {suffix: folder / f"export{suffix}" for suffix in texts}


def ffe_text(kind="Realised Gain"):
    """A configuration for each port, each with its own source power, at two frequencies."""
    t, p = (a.ravel() for a in np.meshgrid(np.linspace(0, 180, 19), np.linspace(0, 360, 37)))
    lines = ["##File Type: Far Field", "##File Format: 8", "** A comment"]
    for n, place in enumerate(PLACES_M):
        for frequency_hz, moment in ((2e9, (1, 0, 0)), (CARRIER_HZ, ALONG_Y)):
            gains = np.abs(field(t, p, place, moment)) ** 2
            gains_db = 10 * np.log10(np.vstack([gains, gains.sum(axis=0)]).T + 1e-30)
            lines += [f"#Configuration Name: Port{n}", f"#Frequency: {frequency_hz:E}"]
            lines += ["#No. of Theta Samples: 19", "#No. of Phi Samples: 37"]
            names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
            names += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
            lines.append("# " + " ".join(f'"{name}"' for name in names))
            rows = zip(t, p, _volts(t, p, place, 0.01 * (n + 1), moment), gains_db, strict=True)
            lines += [
                f"{a} {b} {volts} {g[0]:.4E} {g[1]:.4E} {g[2]:.4E}" for a, b, volts, g in rows
            ]
    return "\n".join(lines) + "\n"


def write_cst(folder):
    t, p = (a.ravel() for a in np.meshgrid(np.linspace(0, 180, 19), np.linspace(0, 360, 37)))
    for n, place in enumerate(PLACES_M):
        rows = zip(p, t, _volts(t, p, place, 0.5, ALONG_Y), strict=True)
        lines = [
            *("// CST Farfield Source File", "// #Frequencies", "1", "// Position", "0 0 0.001"),
            *("// zAxis", "0 0 1", "// xAxis", "1 0 0"),
            *("// Radiated/Accepted/Stimulated Power , Frequency", "0.3", "0.4", "0.5", "2.4e9"),
            *("// >> Total #phi samples, total #theta samples", "37 19"),
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):",
            *(f"{a:.3f} {b:.3f} {volts}" for a, b, volts in rows),
        ]
        (folder / f"port{n}.ffs").write_text("\n".join(lines) + "\n")
    return [folder / f"port{n}.ffs" for n in range(len(PLACES_M))]


def run_nec(folder, deck):
    if not shutil.which("nec2c"):
        pytest.skip("needs nec2c")
    (folder / "deck.nec").write_text(deck)
    subprocess.run(["nec2c", "-i", "deck.nec", "-o", "deck.out"], cwd=folder, check=True)
    return folder / "deck.out"
