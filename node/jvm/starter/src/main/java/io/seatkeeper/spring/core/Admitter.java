package io.seatkeeper.spring.core;

import io.seatkeeper.client.Admission;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.client.UnavailableException;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Completes logins and sends them. It knows nothing of HTTP sessions. */
public final class Admitter {
    private final Seatkeeper client;
    private final Optional<Holder> holder;
    private final RulesProperties rules;
    private final Tally tally;
    private final Warnings warnings;

    public Admitter(Seatkeeper client, Optional<Holder> holder, RulesProperties rules, Tally tally, Warnings warnings) {
        this.client = client;
        this.holder = holder;
        this.rules = rules;
        this.tally = tally;
        this.warnings = warnings;
    }

    /**
     * Admits an HTTP session, which ends with this JVM if its sessions do.
     *
     * @param begin makes the login anew for each try
     * @param notes adds the starter's own tags and attributes, which are left out if the node refuses them
     */
    public Admission admitSession(Supplier<Login> begin, Terms terms, Optional<Consumer<Login>> notes) {
        Supplier<Login> complete = () -> {
            Login login = begin.get();
            holder.ifPresent(own -> login.holder(own.name()));
            return complete(login, terms, true);
        };
        if (notes.isEmpty()) {
            return send(complete.get());
        }
        Login noted = complete.get();
        notes.get().accept(noted);
        try {
            return send(noted);
        } catch (SeatkeeperException e) {
            if (!e.code().equals("upgrade_incomplete") && !e.code().equals("invalid_request")) {
                throw e;
            }
            Admission admission = send(complete.get());
            warnings.once("A login was admitted without the starter's own tags and attribute, so a back-channel logout"
                    + " finds it only on its own instance. Finish upgrading the cluster, and give a login at most 6"
                    + " tags and 15 attributes");
            return admission;
        }
    }

    /** Admits a token or a grant, which outlives this JVM. */
    public Admission admitToken(Login login, Terms terms) {
        return send(complete(login, terms, false));
    }

    private Login complete(Login login, Terms terms, boolean isSession) {
        if (!terms.counted()) {
            return login.counted(false);
        }
        rules.applyTo(login, terms.browser(), isSession);
        terms.app().accept(login);
        return rules.allow() ? login.allow() : login;
    }

    private Admission send(Login login) {
        try {
            Admission admission = sendUnderHolder(login);
            tally.count(
                    admission instanceof Admission.Refused ? Tally.Kind.LOGINS_REFUSED : Tally.Kind.LOGINS_ADMITTED);
            return admission;
        } catch (UnavailableException e) {
            tally.count(Tally.Kind.LOGINS_UNAVAILABLE);
            throw e;
        }
    }

    private Admission sendUnderHolder(Login login) {
        try {
            return client.admit(login);
        } catch (SeatkeeperException e) {
            // The holder has lapsed, or its first renewal has yet to arrive.
            if (!e.code().equals("holder_unknown") || holder.isEmpty()) {
                throw e;
            }
            holder.get().renew();
            return client.admit(login);
        }
    }
}
