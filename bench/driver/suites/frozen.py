"""Stalls behind a thread that is parked at a random moment."""

from .. import figures
from ..session import Session


def run(session: Session) -> None:
    limits = {"trials": 10, "stalls": 2} if session.options.smoke else {"trials": 1000,
                                                                        "stalls": 100}
    found = {}
    rows = []
    for each in session.without_drop_in():
        session.progress(each.name)
        seen = found[each.name] = session.measure("frozen", each, limits)
        rows.append([each.name, f"{seen['stalls']:,}", f"{seen['trials']:,}",
                     figures.at_most(None if each.is_peer else seen["stalls"], 0)])
    session.keep(found)
    session.table(
        "How often one thread could not go on while another was parked. A run ends at "
        f"{limits['stalls']} stalls.", ["allocator", "stalls", "trials", "target"], rows)
