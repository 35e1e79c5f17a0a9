package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;

/** Seatkeeper keeps no session id, so a registry lists another's session by its handle, and takes either form. */
public final class ListedIds {
    /** A container's ids look like handles. */
    private static final String PREFIX = "handle:";

    private ListedIds() {}

    /** The caller's own id is null if it has no session. */
    public static String of(Handle handle, String ownId) {
        return ownId != null && handle.equals(Handle.of(ownId)) ? ownId : PREFIX + handle;
    }

    public static boolean isHandle(String id) {
        return id.startsWith(PREFIX);
    }

    public static Handle handleOf(String id) {
        return isHandle(id) ? new Handle(id.substring(PREFIX.length())) : Handle.of(id);
    }
}
