package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Holder;
import io.seatkeeper.spring.core.Logouts;
import io.seatkeeper.spring.core.NameAdvice;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.RulesProperties;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.SetupException;
import io.seatkeeper.spring.core.Tally;
import io.seatkeeper.spring.core.Warnings;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.boot.context.properties.ConfigurationPropertiesBindHandlerAdvisor;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.NativeDetector;
import org.springframework.util.ClassUtils;

/**
 * The beans that every integration shares. Each integration in a package below this one loads only if they are there.
 *
 * <p>Beans are destroyed after the web server has stopped, and each before those that it was made from. So requests
 * drain, then this JVM's seats are freed, and then the node stops.
 */
@AutoConfiguration
@ConditionalOnWebApplication
@ConditionalOnClass(name = "org.springframework.security.web.SecurityFilterChain")
@ConditionalOnProperty(name = "seatkeeper.enabled", matchIfMissing = true)
@EnableConfigurationProperties({SeatkeeperProperties.class, RulesProperties.class})
@Import({ServletConfiguration.class, Health3Configuration.class, Health4Configuration.class, MetricsConfiguration.class
})
public final class SeatkeeperAutoConfiguration {
    SeatkeeperAutoConfiguration() {}

    @Bean
    static ConfigurationPropertiesBindHandlerAdvisor seatkeeperNestedProperties() {
        return NestedProperties::new;
    }

    @Bean
    Warnings seatkeeperWarnings() {
        if (NativeDetector.inNativeImage()) {
            throw new SetupException("Seatkeeper's starter finds Spring's session limit by reflection, which a"
                    + " native image hides. Run the app on a JVM, or set seatkeeper.enabled=false when it is built");
        }
        return new Warnings();
    }

    @Bean
    @ConditionalOnMissingBean
    Seatkeeper seatkeeper(SeatkeeperProperties properties, ConfigurableApplicationContext context, Warnings warnings) {
        if (Connector.isTestOfEmbeddedNode(properties, context.getEnvironment())) {
            warnings.once(
                    "This test runs on a temporary cluster of one, so that its contexts share no port or directory."
                            + " Set seatkeeper.temporary=true to silence this, or false to use the app's own settings");
            return Seatkeeper.temporary(Map.of());
        }
        if (Connector.forgetsSeats(properties) && sessionsOutliveJvm(context)) {
            warnings.once("Sessions outlive this JVM and its seats do not, so each restart logs everyone out. Set"
                    + " seatkeeper.data-dir");
        }
        return Connector.connect(properties);
    }

    /** Returns null, and so makes no bean, where sessions outlive the JVM. */
    @Bean
    Holder seatkeeperHolder(Seatkeeper client, SeatkeeperProperties properties, ApplicationContext context) {
        Duration ttl = properties.holderTtl();
        if (ttl.compareTo(Duration.ofSeconds(2)) < 0 || ttl.compareTo(Duration.ofHours(1)) > 0) {
            throw new SetupException("seatkeeper.holder-ttl must be from 2s to 1h");
        }
        boolean hasHolder = Objects.requireNonNullElse(properties.holder(), !sessionsOutliveJvm(context));
        return hasHolder ? new Holder(client, ttl) : null;
    }

    /** Nothing depends on it, so an app with lazy beans would never make it. */
    @Bean
    @Lazy(false)
    NodeFailure seatkeeperNodeFailure(Seatkeeper client, ApplicationContext context) {
        return new NodeFailure(client, context);
    }

    @Bean
    Enforcement seatkeeperEnforcement(Warnings warnings) {
        return new Enforcement(warnings);
    }

    @Bean
    Tally seatkeeperTally() {
        return new Tally();
    }

    @Bean
    Logouts seatkeeperLogouts(Seatkeeper client) {
        return new Logouts(client);
    }

    @Bean
    Principals seatkeeperPrincipals(
            ObjectProvider<PrincipalResolver> resolver, ObjectProvider<PrincipalMapper> mapper, Warnings warnings) {
        return new Principals(
                () -> Optional.ofNullable(resolver.getIfAvailable())
                        .map(own -> new Principals.Resolver(own::principalOf, own::nameOf)),
                () -> Optional.ofNullable(mapper.getIfAvailable()).map(own -> own::principalNamed),
                warnings);
    }

    @Bean
    NameAdvice seatkeeperNameAdvice(ListableBeanFactory beans, Principals principals, Warnings warnings) {
        return new NameAdvice(beans, principals, warnings);
    }

    @Bean
    Admitter seatkeeperAdmitter(
            Seatkeeper client, Optional<Holder> holder, RulesProperties rules, Tally tally, Warnings warnings) {
        return new Admitter(client, holder, rules, tally, warnings);
    }

    @Bean
    Checks seatkeeperChecks(Seatkeeper client, RulesProperties rules, Tally tally) {
        return new Checks(client, rules.whenUnavailable(), tally);
    }

    @Bean
    Seats seatkeeperSeats(
            Seatkeeper client,
            Admitter admitter,
            Checks checks,
            Logouts logouts,
            Principals principals,
            ObjectProvider<ProviderSessions> providers) {
        return new Seats(
                client, admitter, checks, logouts, principals, providers.getIfAvailable(() -> ProviderSessions.NONE));
    }

    private static boolean sessionsOutliveJvm(ApplicationContext context) {
        return context.containsBean("springSessionRepositoryFilter")
                || hasBeanOfType(context, "org.springframework.session.ReactiveSessionRepository")
                || (context.containsBean("seatkeeperServletFilters")
                        && context.getEnvironment()
                                .getProperty("server.servlet.session.persistent", Boolean.class, false));
    }

    private static boolean hasBeanOfType(ApplicationContext context, String typeName) {
        ClassLoader loader = context.getClassLoader();
        return ClassUtils.isPresent(typeName, loader)
                && context.getBeanNamesForType(ClassUtils.resolveClassName(typeName, loader), true, false).length > 0;
    }
}
