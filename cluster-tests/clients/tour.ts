// Logs in, is refused, and checks, through the generated client. It prints what it saw.

import { Configuration, ResponseError, SessionsApi } from "./client";

declare const process: { argv: string[] };

async function tour(basePath: string, accessToken: string): Promise<void> {
  const sessions = new SessionsApi(new Configuration({ basePath, accessToken }));
  const admit = (sessionId: string) =>
    sessions.admit({ loginRequest: { principal: "typescript", sessionId, maxSessions: 1, onLimit: "reject" } });

  console.log("admitted", (await admit("typescript-1")).session.principal);
  await admit("typescript-2").catch(async ({ response }: ResponseError) => {
    console.log("refused", response.status, (await response.json()).code);
  });
  console.log("checked", (await sessions.check({ checkRequest: { sessionId: "typescript-1" } })).session.principal);
}

void tour(process.argv[2], process.argv[3]);
