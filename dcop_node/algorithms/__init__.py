"""The algorithms: each is an `async def` over a local view and a mailbox, and does no I/O."""
