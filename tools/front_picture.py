"""Draw the README's picture: a blind search of the O1 data around PULSAR8."""

from pathlib import Path

import fstat_support as fs
from fstat_support.course import pulsar8

data = fs.read(pulsar8.files(), sky=pulsar8.SKY)
figure = fs.search(data, fs.Region(freq=(-3e-4, 3e-4), fdot=(-1e-10, 1e-10))).plot()
figure.set_size_inches(10, 5.4)
figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "pulsar8.png", dpi=90)
