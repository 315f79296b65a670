"""One small network in every format: A - B at 10 Mbit/s and 2 ms, B - C at 2.5 Mbit/s and 5 ms."""

import io

import openpyxl

EXPECTED = {("A", "B"): (10e6, 0.002), ("B", "C"): (2.5e6, 0.005)}

TEXTS = {
    "toml": """format = 1
[defaults]
packet_size = "1000 B"
[[links]]
source = "A"
target = "B"
capacity = "10 Mbit/s"
delay = "2 ms"
[[links]]
source = "B"
target = "C"
capacity = "2.5 Mbit/s"
delay = "5 ms"
[[channels]]
source = "A"
target = "C"
window = 3
routes = [{ path = ["A", "B", "C"], share = 1.0 }]
""",
    "json": """{"links": [
{"source": "A", "target": "B", "capacity": "10 Mbps", "delay": "2 ms"},
{"source": "B", "target": "C", "capacity": "2.5 Mbps", "delay": "5 ms"}]}
""",
    "gml": """Creator "a person"
graph [
  # A comment
  node [ id 0 label "A" Longitude 8.5 Latitude 47.4 ]
  node [ id 1 label "&#66;" graphics [ x 10 y 20 ] ]
  node [ id 2 label "C" Internal 0 ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedUnits "M" delay "2 ms" ]
  edge [ source 1 target 2 LinkLabel "2.5 Mbps" length_km 1000 ]
]
""",
    "graphml": """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="bandwidth"><default>10 Mbit/s</default></key>
<key id="d1" for="edge" attr.name="latency_ms"/>
<graph edgedefault="undirected">
<node id="A"/><node id="B"/><node id="C"/>
<edge source="A" target="B"><data key="d1">2</data></edge>
<edge source="B" target="C"><data key="d0">2.5M</data><data key="d1">5</data></edge>
</graph></graphml>
""",
    "node-link": """{"directed": false, "graph": {"demands": {"0": {"2": 1.5}}},
"nodes": [{"id": 0, "name": "A", "pos": [0.1, 0.2]}, {"id": 1, "name": "B"},
{"id": 2, "name": "C"}],
"edges": [{"source": 0, "target": 1, "capacity": 10, "delay": 2},
{"source": 1, "target": 2, "capacity": 2.5, "delay": 5}]}
""",
    "csv": "source,target,capacity (Mbit/s),delay\nA,B,10,2 ms\nB,C,2.5,5 ms\n",
    "pyntm": """INTERFACES_TABLE
node_object_name\tremote_node_object_name\tname\tcost\tcapacity\tdelay
A\tB\tA-B\t1\t10\t2
B\tC\tB-C\t1\t2.5\t5
B\tA\tB-A\t1\t10\t2
C\tB\tC-B\t1\t2.5\t5

NODES_TABLE
name\tlon\tlat
A\t25\t0
B\t31\t-50

DEMANDS_TABLE
source\tdest\ttraffic\tname
A\tC\t1.5\t''

RSVP_LSP_TABLE
source\tdest\tname
A\tC\tlsp
""",
    "repetita": """NODES 3
label x y
A 8.5 47.4
B 0 0
C 9.1 45.5

EDGES 4
label src dest weight bw delay
e0 0 1 1 10000 2000
e1 1 0 1 10000 2000
e2 1 2 1 2500 5000
e3 2 1 1 2500 5000
""",
}

# These formats have no place for a delay, or for a capacity.
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  A ( 8.5 47.4 )
  B ( 7.4 46.9 )
  C ( 6.1 46.2 )
)
LINKS (
  L1 ( A B ) 10.00 0.00 0.00 0.00 ( 40.00 1.00 )
  L2 ( B C ) 0.00 0.00 0.00 0.00 ( 1.00 1.00 2.50 2.00 )
)
DEMANDS (
  D1 ( A C ) 1 1.00 UNLIMITED
  D2 ( A C ) 1 0.50 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>MBITPERSEC</unit></meta>
<networkStructure><nodes coordinatesType="geographical">
<node id="A"><coordinates><x>8.5</x><y>47.4</y></coordinates></node>
<node id="B"><coordinates><x>7.4</x><y>46.9</y></coordinates></node>
<node id="C"><coordinates><x>6.1</x><y>46.2</y></coordinates></node></nodes>
<links><link id="L1"><source>A</source><target>B</target>
<preInstalledModule><capacity>10</capacity></preInstalledModule></link>
<link id="L2"><source>B</source><target>C</target><additionalModules>
<addModule><capacity>1</capacity></addModule><addModule><capacity>2.5</capacity></addModule>
</additionalModules></link></links></networkStructure>
<demands><demand id="D1"><source>A</source><target>C</target><demandValue>1.5</demandValue></demand>
</demands></network>
"""
ROCKETFUEL = "A B 2\nB A 2\nB C 5\nC B 5\n"

JMVA = """<model><parameters>
<classes><closedclass name="batch" population="3"/><openclass name="web" rate="0.5"/></classes>
<stations>
<delaystation name="think"><servicetimes><servicetime customerclass="batch">2</servicetime>
<servicetime customerclass="web">1</servicetime></servicetimes><visits>
<visit customerclass="batch">1</visit><visit customerclass="web">3</visit></visits></delaystation>
<ldstation name="disks"><servicetimes><servicetimes customerclass="batch">1;0.5;0.5</servicetimes>
<servicetimes customerclass="web">0</servicetimes></servicetimes><visits>
<visit customerclass="batch">2</visit><visit customerclass="web">0</visit></visits></ldstation>
<listation name="cpu" servers="2"><servicetimes><servicetime customerclass="batch">0</servicetime>
<servicetime customerclass="web">2</servicetime></servicetimes><visits>
<visit customerclass="batch">0</visit><visit customerclass="web">1</visit></visits></listation>
</stations></parameters></model>
"""


def workbook(**sheets):
    """The bytes of an xlsx file with these rows in each sheet."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def links_of(scenario):
    """The bit/s and the delay of each direction."""
    return {link.hop: (link.capacity * scenario.packet_size, link.delay) for link in scenario.links}


def both_ways(links):
    return links | {hop[::-1]: values for hop, values in links.items()}


def says(scenario, words):
    """Whether an assumption holds these words."""
    return any(words in assumption for assumption in scenario.assumptions)
