package io.seatkeeper.client;

/**
 * The answer to a check that takes a node's memory when there is no quorum.
 *
 * @param stale Whether {@link Status#ACTIVE} is only what the node last knew, so that the session may have ended since.
 */
public record LastKnown(Status status, boolean stale) {}
