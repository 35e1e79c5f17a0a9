package io.seatkeeper.spring.tokens;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.Status;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Terms;
import io.seatkeeper.spring.core.Warnings;
import java.time.Instant;
import java.util.Optional;
import org.springframework.security.authentication.AnonymousAuthenticationToken;
import org.springframework.security.core.Authentication;
import org.springframework.util.StringUtils;

/** Finds the seat of a bearer token, and admits a token that is seen for the first time. */
final class TokenSeats {
    /** What a request's token needs before it may pass. */
    sealed interface Need {
        record Nothing() implements Need {}

        record Denied(Denial denial) implements Need {}

        /** The time claim is null for a grant, whose seat only its authorization server takes. */
        record Seat(String id, Token token, String timeClaim) implements Need {
            @Override
            public String toString() {
                return "Seat[" + Handle.of(id) + "]";
            }
        }
    }

    private final Seatkeeper client;
    private final Admitter admitter;
    private final Principals principals;
    private final TokenProperties properties;
    private final Warnings warnings;

    TokenSeats(
            Seatkeeper client,
            Admitter admitter,
            Principals principals,
            TokenProperties properties,
            Warnings warnings) {
        this.client = client;
        this.admitter = admitter;
        this.principals = principals;
        this.properties = properties;
        this.warnings = warnings;
    }

    /** It does not block. The login and the value of the Authorization header may be null. */
    Need needOf(Authentication authentication, String authorization) {
        if (authentication == null || authentication instanceof AnonymousAuthenticationToken) {
            return new Need.Nothing();
        }
        Optional<Token> found = Token.of(authentication);
        if (found.isEmpty()) {
            if (!StringUtils.startsWithIgnoreCase(authorization, "Bearer ")) {
                return new Need.Nothing();
            }
            return withoutId(
                    "The app turns a token into a " + authentication.getClass().getName() + ", which does not"
                            + " hold it. Keep the Jwt as its credentials");
        }
        Token token = found.get();
        Optional<String> grant = token.text(Grants.CLAIM);
        if (grant.isPresent()) {
            return new Need.Seat(Grants.seatIdOf(grant.get()), token, null);
        }
        if (token.isClientsOwn()) {
            return new Need.Nothing();
        }
        Optional<String> id = token.text(properties.idClaim());
        if (id.isPresent()) {
            // A claim that changes with each refresh is as old as its own token.
            return seat(token, id.get(), properties.idClaim().equals("jti") ? "iat" : properties.timeClaim());
        }
        if (token.isOpaque()) {
            warnings.once(
                    "Opaque tokens have no claim " + properties.idClaim() + ", so each refresh takes another seat."
                            + " Have the provider send it, or set seatkeeper.tokens.id-claim or device-claim");
            return seat(token, token.token().getTokenValue(), "iat");
        }
        return withoutId("A user's token has no claim " + properties.idClaim() + ". Have the provider send it, or set"
                + " seatkeeper.tokens.id-claim");
    }

    /** For a seat whose check did not say active. It blocks. */
    Optional<Denial> admit(Need.Seat seat, Status status, Authentication authentication, Terms terms) {
        if (status != Status.UNKNOWN || seat.timeClaim() == null) {
            return Optional.of(Denial.ENDED);
        }
        // Empty if a parallel request has admitted it meanwhile. The login below is then a repeat, or finds it ended.
        Optional<Instant> since = client.rememberedSince(seat.id());
        if (since.isPresent() && mayHaveEndedBefore(since.get(), seat)) {
            return Optional.of(Denial.TOO_OLD);
        }
        Login login = new Login(nameOf(authentication, seat.token()), seat.id()).idleTimeout(properties.idleTimeout());
        if (properties.deviceClaim() != null) {
            seat.token().text(properties.deviceClaim()).ifPresent(login::device);
        }
        try {
            Admission admission = admitter.admitToken(
                    login, Terms.counted(terms.browser(), terms.app().andThen(properties::limit)));
            return admission instanceof Admission.Refused ? Optional.of(Denial.REFUSED) : Optional.empty();
        } catch (SeatkeeperException e) {
            if (e.code().equals("session_ended") || e.code().equals("session_id_in_use")) {
                return Optional.of(Denial.ENDED);
            }
            throw e;
        }
    }

    /** An app's converter may make the token itself the principal, which has no name and equals no other token. */
    private String nameOf(Authentication authentication, Token token) {
        Optional<String> subject = token.text("sub");
        return principals.hasName(authentication) || subject.isEmpty()
                ? principals.nameOf(authentication)
                : subject.get();
    }

    /** An ending comes after its login. So if the login is later than all forgotten endings, it has had none. */
    private boolean mayHaveEndedBefore(Instant rememberedSince, Need.Seat seat) {
        Optional<Instant> loggedInAt = seat.token().time(seat.timeClaim());
        if (loggedInAt.isEmpty()) {
            warnings.once(
                    "Tokens have no claim " + seat.timeClaim() + ". Once the cluster has forgotten an ending, which"
                            + " takes a day at most, no new one can be told from an evicted one, and all are refused. Have the"
                            + " provider send it, or set seatkeeper.tokens.time-claim");
        }
        return loggedInAt.orElse(Instant.EPOCH).isBefore(rememberedSince);
    }

    /** The digest bounds the id's length. Two issuers, or two users of one browser, can have the same {@code sid}. */
    private static Need seat(Token token, String id, String timeClaim) {
        String whole = String.join(
                "\n", token.text("iss").orElse(""), token.text("sub").orElse(""), id);
        return new Need.Seat("token:" + Handle.of(whole), token, timeClaim);
    }

    private Need withoutId(String cause) {
        if (properties.allowWithoutId()) {
            return new Need.Nothing();
        }
        warnings.once(cause + ". Such tokens are refused, unless seatkeeper.tokens.allow-without-id is true");
        return new Need.Denied(Denial.NO_ID);
    }
}
