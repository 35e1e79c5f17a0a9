export { SeatRefusedError } from "./limit";
export { seats } from "./sessions";
export type { Seats, SeatsOptions } from "./sessions";
export type { Socket } from "./sockets";
export { InvalidTokenError, tokenSeats } from "./tokens";
export type { Claims, TokenOptions, TokenSeats } from "./tokens";
export type { Seat } from "./visit";
