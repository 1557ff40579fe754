"""The messages, and the Mailbox through which algorithms exchange them. No I/O."""
