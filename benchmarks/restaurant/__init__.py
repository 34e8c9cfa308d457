"""The restaurant on which speed, size and a simulated year are measured."""

from pathlib import Path
from string import Template

SITE = Template(Path(__file__).with_name("site.yaml").read_text())
