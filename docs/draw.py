"""Draw the images that the README and the manual show. Run by ``make report``."""

from pathlib import Path

from matplotlib import pyplot

import netflow

ROOT = Path(__file__).resolve().parent.parent

abilene = netflow.load(ROOT / "topologies" / "abilene.toml")
netflow.plot_map(abilene, netflow.analyze(abilene))
pyplot.savefig(ROOT / "reports" / "abilene-map.png", dpi=100)

arpanet = netflow.load(ROOT / "topologies" / "arpanet.toml")
netflow.plot_buffers(netflow.analyze_buffers(arpanet, buffers=40, input_limit=0.1))
pyplot.savefig(ROOT / "docs" / "collapse.png", dpi=100)
