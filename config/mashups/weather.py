"""On which days of a trip will it rain? A CSV file, and a web API that is called once for each city.

The API is a stand-in that this script serves on loopback, and its forecast is made up.
"""

import asyncio
from pathlib import Path

from aiohttp import web

from broker import Broker

RAIN = {"Bergen": [12, 0, 7, 3], "Oslo": [0, 2, 0, 0], "Tromsø": [0, 0, 1, 4]}
QUERY = """
PREFIX : <urn:kgram:>
SELECT ?day ?city ?mm WHERE {
  [] :day ?day ; :city ?city .
  [] :place ?city ; :date ?day ; :rain ?mm .
  FILTER(?mm > 0)
} ORDER BY ?day
"""


async def forecast(request: web.BaseRequest) -> web.Response:
    days = enumerate(RAIN[request.query["place"]], start=2)
    return web.json_response([{"date": f"2025-06-{day:02}", "rain": mm} for day, mm in days])


async def main() -> None:
    server = web.ServerRunner(web.Server(forecast))
    await server.setup()
    await web.TCPSite(server, "127.0.0.1", 0).start()
    sources = {
        "trip": Path(__file__).with_name("trip.csv"),
        "weather": {"type": "json", "url": f"http://127.0.0.1:{server.addresses[0][1]}/forecast?place={{place}}"},
    }
    result = await Broker.from_dict({"sources": sources}).query(QUERY)
    await server.cleanup()
    for row in result:
        print(f"{row.day}: {row.mm} mm in {row.city}")
    print(f"{result.stats.sources['weather'].requests} calls")


asyncio.run(main())
