"""The gateway's sockets. Everything here runs in one asyncio event loop."""
