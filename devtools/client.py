"""Drives a running Home Assistant through its REST and WebSocket APIs."""

import asyncio
from collections.abc import Awaitable, Callable
import secrets
from typing import Any

from aiohttp import ClientSession

from . import DevError

type Json = dict[str, Any]


async def wait_until[T](
    condition: Callable[[], Awaitable[T]], what: str, timeout: float = 300
) -> T:
    """Ask until the answer is true, and return it."""
    deadline = asyncio.get_running_loop().time() + timeout
    while not (answer := await condition()):
        if asyncio.get_running_loop().time() > deadline:
            raise DevError(f"Waited {timeout:g} s in vain for {what}.")
        await asyncio.sleep(0.5)
    return answer


class Client:
    """The owner of a Home Assistant."""

    def __init__(self, session: ClientSession, url: str) -> None:
        self._session = session
        self.url = url
        self.tokens: Json = {}
        """The answer of `/auth/token`; the access token lasts half an hour."""

    async def create_owner(self) -> None:
        """Finish onboarding, and log in."""
        client_id = f"{self.url}/"
        owner = {
            "name": "Owner",
            "username": "owner",
            "password": secrets.token_urlsafe(),
            "client_id": client_id,
            "language": "en",
        }
        created = await self.request("POST", "/api/onboarding/users", json=owner)
        grant = {
            "grant_type": "authorization_code",
            "code": created["auth_code"],
            "client_id": client_id,
        }
        self.tokens = await self.request("POST", "/auth/token", data=grant)

    async def request(self, method: str, path: str, **options: Any) -> Any:
        """Return the answer to a REST request."""
        token = self.tokens.get("access_token")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        async with self._session.request(
            method, self.url + path, headers=headers, **options
        ) as response:
            if not response.ok:
                raise DevError(f"{method} {path} failed: {await response.text()}")
            return await response.json()

    async def command(self, name: str, /, **fields: Any) -> Any:
        """Return the result of a WebSocket command."""
        url = f"{self.url}/api/websocket"
        async with self._session.ws_connect(url, max_msg_size=0) as socket:
            await socket.receive_json()
            token = self.tokens["access_token"]
            await socket.send_json({"type": "auth", "access_token": token})
            if (greeting := await socket.receive_json())["type"] != "auth_ok":
                raise DevError(f"Cannot log in: {greeting['message']}")
            await socket.send_json({"id": 1, "type": name, **fields})
            answer = await socket.receive_json()
        if not answer["success"]:
            raise DevError(f"{name} failed: {answer['error']['message']}")
        return answer["result"]

    async def state(self, entity_id: str) -> Json:
        """Return an entity's state object."""
        state: Json = await self.request("GET", f"/api/states/{entity_id}")
        return state

    async def act(self, action: str, entity_id: str, **data: Any) -> None:
        """Perform an action such as `button.press`, and wait for its end."""
        domain, service = action.split(".")
        await self.command(
            "call_service",
            domain=domain,
            service=service,
            target={"entity_id": entity_id},
            service_data=data,
        )

    async def continue_flow(self, path: str, *inputs: Json) -> Json:
        """Answer a flow's menus and forms in turn; return the entry that it creates."""
        step: Json = {}
        for fields in inputs:
            step = await self.request("POST", path, json=fields)
            while step["type"] in ("progress", "progress_done"):
                await asyncio.sleep(0.25)
                step = await self.request("GET", path)
            if problem := step.get("errors") or step.get("reason"):
                details = step.get("description_placeholders") or ""
                raise DevError(f"The flow refused {fields}: {problem} {details}")
        if step["type"] != "create_entry":
            raise DevError(f"The flow still waits at its step {step['step_id']}.")
        return step
