package io.seatkeeper.spring.tokens;

/** What an authorization server and a resource server agree on, where the first has taken the seat. */
public final class Grants {
    /** The claim of an access token that holds the id of its authorization. */
    public static final String CLAIM = "seatkeeper_grant";

    private Grants() {}

    public static String seatIdOf(String authorizationId) {
        return "grant:" + authorizationId;
    }
}
