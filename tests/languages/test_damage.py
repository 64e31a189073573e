import random
import re

from broker.errors import QueryError
from broker.graal.names import Names
from broker.languages import graal, parse
from tests.support.needs import ROOT

PIECES = [*"{}()[]<>\"'\\.,;?*|^!-#@_:é\x00", "\ud800", " AS ", " SELECT ", " NOT ", " COUNT(", "\\u", " 1e", "'''"]


def test_a_damaged_query_gives_a_tree_or_an_error_with_its_place():
    texts = [path.read_text() for path in sorted((ROOT / "benchmarks/testbed/queries").glob("*.rq"))]
    texts += [graal.write(parse(text, Names())) for text in texts]
    chance, parsed, refused = random.Random(0), 0, 0
    for _ in range(3000):
        pieces = re.findall(r"\w+|\W", chance.choice(texts))
        at = chance.randrange(len(pieces))
        pieces[at : at + chance.randrange(3)] = chance.choices(PIECES + pieces, k=chance.randrange(3))
        try:
            question = parse("".join(pieces), Names())
        except QueryError as error:
            assert error.line and error.column and str(error).encode()
            refused += 1
        else:
            assert parse(graal.write(question), Names()) == question
            parsed += 1
    assert parsed > 300 and refused > 300
