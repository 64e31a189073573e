"""Which moons are larger than a planet, and who found them? A spreadsheet, a JSON file and RDF."""

from pathlib import Path

from broker import Broker

QUERY = """
SELECT ?moon ?host ?planet ?astronomer WHERE {
  [] a :Moon ; :name ?moon ; :radius_km ?r ; :orbits/:name ?host ; :discoverer/:fullName ?astronomer .
  [] a :Planet ; :name ?planet ; :radius_km ?smaller .
  FILTER(?r > ?smaller)
} ORDER BY DESC(?r)
"""

for row in Broker.from_yaml(Path(__file__).parent / "planets" / "sources.yaml").query_sync(QUERY):
    print(f"{row.moon}, a moon of {row.host} found by {row.astronomer}, is larger than {row.planet}")
