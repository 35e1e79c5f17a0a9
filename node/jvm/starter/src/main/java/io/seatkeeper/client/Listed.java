package io.seatkeeper.client;

/** A session in a listing, active or ended. */
public sealed interface Listed permits Session, Ending {
    /** Returns its public name. */
    Handle handle();

    /** Returns whose it is. Null for an id that was logged out without ever having been admitted, or was erased. */
    String principal();
}
