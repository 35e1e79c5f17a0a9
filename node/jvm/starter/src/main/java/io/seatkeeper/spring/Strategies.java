package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Warnings;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.ConcurrentSessionControlAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.util.ReflectionUtils;

/**
 * Puts the starter's strategy in place of Spring's, wherever the app keeps one. Spring's counts sessions and then
 * registers one, so racing logins would pass it even with a registry that knows the whole cluster.
 */
final class Strategies {
    private final ServletLogins logins;
    private final LimitedChains limited;
    private final Warnings warnings;

    Strategies(ServletLogins logins, LimitedChains limited, Warnings warnings) {
        this.logins = logins;
        this.limited = limited;
        this.warnings = warnings;
    }

    static List<SessionAuthenticationStrategy> steps(SessionAuthenticationStrategy strategy) {
        if (strategy instanceof CompositeSessionAuthenticationStrategy composite) {
            return delegates(composite).stream()
                    .flatMap(step -> steps(step).stream())
                    .toList();
        }
        return List.of(strategy);
    }

    /** Returns the starter's strategy among the steps of the composite, once it is there, if that has a limit. */
    Optional<SeatkeeperAuthenticationStrategy> replaceIn(CompositeSessionAuthenticationStrategy composite) {
        List<SessionAuthenticationStrategy> delegates = delegates(composite);
        Optional<SeatkeeperAuthenticationStrategy> ours = SeatkeeperAuthenticationStrategy.ifLimited(
                new CompositeSessionAuthenticationStrategy(List.copyOf(delegates)));
        // Spring adds its CSRF strategy to the list later, so the list is changed in place where that can be done.
        if (ours.isPresent() && delegates instanceof ArrayList) {
            delegates.clear();
            delegates.add(ours.get());
        } else if (ours.isPresent()) {
            Internals.setField(composite, "delegateStrategies", new ArrayList<>(List.of(ours.get())));
        }
        return Filters.first(steps(composite), SeatkeeperAuthenticationStrategy.class)
                .map(this::note);
    }

    /** Replaces the strategies in the fields of a filter or a bean, and returns the starter's that are there now. */
    List<SeatkeeperAuthenticationStrategy> replaceInFieldsOf(Object owner) {
        List<SeatkeeperAuthenticationStrategy> found = new ArrayList<>();
        ReflectionUtils.doWithFields(
                owner.getClass(),
                field -> replaceInField(owner, field).ifPresent(found::add),
                field -> SessionAuthenticationStrategy.class.isAssignableFrom(field.getType())
                        && !Modifier.isStatic(field.getModifiers()));
        return found;
    }

    private Optional<SeatkeeperAuthenticationStrategy> replaceInField(Object owner, Field field)
            throws IllegalAccessException {
        ReflectionUtils.makeAccessible(field);
        Object strategy = field.get(owner);
        if (strategy instanceof SeatkeeperAuthenticationStrategy ours) {
            return Optional.of(note(ours));
        }
        if (strategy instanceof CompositeSessionAuthenticationStrategy composite) {
            return replaceIn(composite);
        }
        if (!(strategy instanceof ConcurrentSessionControlAuthenticationStrategy stock)) {
            return Optional.empty();
        }
        if (field.getType() != SessionAuthenticationStrategy.class
                || owner.getClass().isRecord()) {
            warnings.once(
                    "The strategy in " + owner.getClass().getName() + "." + field.getName() + " cannot be replaced,"
                            + " so racing logins may pass its limit. Call SeatkeeperAuthenticationStrategy.replacing(strategy)"
                            + " in its place");
            return Optional.empty();
        }
        SeatkeeperAuthenticationStrategy ours = SeatkeeperAuthenticationStrategy.replacing(stock);
        field.set(owner, ours);
        return Optional.of(note(ours));
    }

    private SeatkeeperAuthenticationStrategy note(SeatkeeperAuthenticationStrategy ours) {
        ours.use(logins);
        limited.add(ours.limit());
        return ours;
    }

    private static List<SessionAuthenticationStrategy> delegates(CompositeSessionAuthenticationStrategy composite) {
        return Internals.list(composite, "delegateStrategies");
    }
}
