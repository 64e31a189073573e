"""Which novels came out in or after the year of their author's death? XPath over an XML file, and a database."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from broker import Broker

AUTHORS = [("Jane Austen", 1817), ("Mary Shelley", 1851), ("Victor Hugo", 1885), ("Franz Kafka", 1924)]
QUERY = """
PREFIX : <urn:kgram:>
SELECT ?title ?author ?year ?died WHERE {
  BIND(xpath(:novels, "//novel") AS ?novel)
  BIND(xpath(?novel, "title") AS ?title)
  BIND(xpath(?novel, "author") AS ?author)
  BIND(xpath(?novel, "number(@year)") AS ?year)
  [] :name ?author ; :died ?died .
  FILTER(?year >= ?died)
} ORDER BY ?year
"""

with TemporaryDirectory() as folder:
    with closing(sqlite3.connect(f"{folder}/authors.db")) as database, database:
        database.execute("CREATE TABLE authors (name TEXT PRIMARY KEY, died INTEGER)")
        database.executemany("INSERT INTO authors VALUES (?, ?)", AUTHORS)
    sources = {
        "novels": Path(__file__).with_name("novels.xml"),
        "authors": {"type": "sql", "url": f"sqlite:///{folder}/authors.db", "table": "authors"},
    }
    for row in Broker.from_dict({"sources": sources}).query_sync(QUERY):
        print(f"{row.title} ({row.year}): {row.author} died in {row.died}")
