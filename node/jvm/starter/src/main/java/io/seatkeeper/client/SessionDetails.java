package io.seatkeeper.client;

import java.util.List;

/** An active session, with its tags, and whether it takes no place. */
public record SessionDetails(Session session, List<String> tags, boolean roaming) {}
