"""Uvicorn, made to answer the waiting clients before it stops."""

import socket

import uvicorn


class Server(uvicorn.Server):
    """An app learns of a shutdown only after its requests have been cancelled, which is too late to answer them."""

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.config.app.state.notifier.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)
