"""A long history of paid payouts, copied from one that really was."""

from datetime import timedelta

from portfolio.models import Instruction, Movement, MovementNote, Payout


def _copies(row, changes):
    model = type(row)
    values = {field.attname: getattr(row, field.attname) for field in model._meta.concrete_fields}
    return model.objects.bulk_create(model(**values | {"id": None} | each) for each in changes)


def add_earlier_payouts(company, count):
    """To one recipient, ten minutes apart, each with its withdrawal and its invoice noted on that."""
    [instruction] = company.pay(company.wanted("1", invoice="H-first"))
    company.remote.complete_withdrawal(company.remote.withdrawals_accepted[-1].id)
    payout = company.follow(instruction)
    times = {number: instruction.sent_at - timedelta(minutes=10 * number) for number in range(1, count)}
    instructions = _copies(
        Instruction.objects.get(pk=instruction.pk),
        (
            {"request_id": f"h{n}", "bundle": f"h{n}", "external_id": f"h{n}", "sent_at": time}
            for n, time in times.items()
        ),
    )
    movements = _copies(
        Movement.objects.get(pk=payout.movement_id),
        ({"external_id": f"h{n}", "event": f"withdrawal:h{n}", "time": time} for n, time in times.items()),
    )
    _copies(MovementNote.objects.get(), ({"event": f"withdrawal:h{n}", "invoice": f"H-{n}"} for n in times))
    requests = _copies(payout.request, ({"requested_at": time} for time in times.values()))
    _copies(
        Payout.objects.get(pk=payout.pk),
        (
            {"instruction_id": sent.pk, "movement_id": made.pk, "request_id": asked.pk, "time": times[n]}
            | {"invoice": f"H-{n}", "invoice_key": f"h{n}"}
            for n, sent, made, asked in zip(times, instructions, movements, requests, strict=True)
        ),
    )
