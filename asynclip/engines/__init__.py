"""What runs an agent: ask and tell, the SimPy parts, the compiled loop and the asyncio driver."""
