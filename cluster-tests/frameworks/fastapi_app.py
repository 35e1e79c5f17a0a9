"""An ordinary FastAPI app. LIMIT is `package`, `table` or `none`, and the table is what teams write without the package."""

import os
import secrets
from contextlib import asynccontextmanager

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import PlainTextResponse
from starlette.middleware.sessions import SessionMiddleware

from seatkeeper.starlette import SeatMiddleware, Seats

LIMIT = os.environ["LIMIT"]


@asynccontextmanager
async def lifespan(app):
    if LIMIT == "table":
        import asyncpg

        # Resetting a connection would cost each query a second round trip.
        app.state.database = await asyncpg.create_pool(min_size=2, reset=keep_as_it_is)
    yield


async def keep_as_it_is(connection):
    pass


app = FastAPI(lifespan=lifespan)
seats = Seats(os.environ["ENDPOINTS"], max_sessions=3, on_limit="reject")
if LIMIT == "package":
    app.add_middleware(SeatMiddleware, seats=seats, user=lambda connection: connection.session.get("user"))
app.add_middleware(SessionMiddleware, secret_key="secret")


@app.post("/login")
async def login(request: Request, name: str):
    if LIMIT == "package":
        await seats.log_in(request, name)
    if LIMIT == "table":
        if await app.state.database.fetchval("SELECT count(*) FROM seats WHERE name = $1", name) >= 3:
            raise HTTPException(403)
        request.session["id"] = secrets.token_urlsafe()
        await app.state.database.execute("INSERT INTO seats VALUES ($1, $2)", request.session["id"], name)
    request.session["user"] = name


@app.get("/me")
async def me(request: Request):
    if "user" not in request.session:
        raise HTTPException(401)
    if LIMIT == "table" and not await app.state.database.fetchval(
        "SELECT 1 FROM seats WHERE id = $1", request.session["id"]
    ):
        raise HTTPException(401)
    return PlainTextResponse(request.session["user"])


@app.post("/logout")
async def logout(request: Request):
    await seats.log_out(request)


@app.post("/password")
async def password(request: Request):
    await seats.log_out_others(request)
