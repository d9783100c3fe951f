from django.db import connection


def steps_of(work):
    """How many SQLite takes for it, which nothing else on the machine can change."""
    taken = []
    connection.connection.set_progress_handler(lambda: taken.append(1), 1)
    try:
        work()
    finally:
        connection.connection.set_progress_handler(None, 0)
    return len(taken)
