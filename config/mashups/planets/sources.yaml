vocab: http://example.org/sky/
prefixes: {"": "http://example.org/sky/"}
sources:
  planets:                # as a spreadsheet saves it: a title, semicolons, decimal commas
    type: csv
    path: planets.csv
    subject: ":{name}"
    class: Planet
  moons:
    type: json
    path: moons.json
    records: $.moons
    class: Moon
    properties:
      name: name
      radius_km: radius
      orbits: ":{orbits}"
      discoverer: ":{discovery.by}"
  astronomers: {type: rdf, path: astronomers.ttl}
