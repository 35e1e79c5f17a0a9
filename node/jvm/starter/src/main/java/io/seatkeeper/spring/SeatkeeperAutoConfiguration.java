package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Holder;
import io.seatkeeper.spring.core.Logouts;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Tally;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.core.session.SessionRegistryImpl;
import org.springframework.security.web.SecurityFilterChain;

/**
 * The starter's beans.
 *
 * <p>Beans are destroyed after the web server has stopped, and each before those that it was made from. So requests
 * drain, then this JVM's seats are freed, and then the node stops.
 */
@AutoConfiguration
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
@ConditionalOnClass(SecurityFilterChain.class)
@ConditionalOnProperty(name = "seatkeeper.enabled", matchIfMissing = true)
@EnableConfigurationProperties(SeatkeeperProperties.class)
@Import({Health3Configuration.class, Health4Configuration.class, MetricsConfiguration.class})
public final class SeatkeeperAutoConfiguration {
    SeatkeeperAutoConfiguration() {}

    @Bean
    @ConditionalOnMissingBean
    Seatkeeper seatkeeper(SeatkeeperProperties properties) {
        return Connector.connect(properties);
    }

    /** Returns null, and so makes no bean, where sessions outlive the JVM. */
    @Bean
    Holder seatkeeperHolder(Seatkeeper client, SeatkeeperProperties properties, ApplicationContext context) {
        Duration ttl = properties.holderTtl();
        if (ttl.compareTo(Duration.ofSeconds(2)) < 0 || ttl.compareTo(Duration.ofHours(1)) > 0) {
            throw new IllegalStateException("seatkeeper.holder-ttl must be from 2s to 1h");
        }
        boolean sessionsOutliveJvm = context.containsBean("springSessionRepositoryFilter")
                || context.getEnvironment().getProperty("server.servlet.session.persistent", Boolean.class, false);
        return Objects.requireNonNullElse(properties.holder(), !sessionsOutliveJvm) ? new Holder(client, ttl) : null;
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
    Admitter seatkeeperAdmitter(
            Seatkeeper client,
            Optional<Holder> holder,
            ObjectProvider<PrincipalResolver> resolver,
            ObjectProvider<LoginCustomizer> customizers,
            Tally tally) {
        return new Admitter(
                client,
                holder,
                resolver.getIfAvailable(() -> Authentication::getName),
                customizers.orderedStream().toList(),
                tally);
    }

    @Bean
    Seats seatkeeperSeats(Seatkeeper client, Admitter admitter, Logouts logouts, Tally tally) {
        return new Seats(client, admitter, logouts, tally);
    }

    @Bean
    @ConditionalOnMissingBean(SessionRegistry.class)
    SeatkeeperSessionRegistry seatkeeperSessionRegistry(ApplicationContext context) {
        return registry(context);
    }

    /** An app that declares Spring's plain registry, to list or expire sessions, gets ours in its place. */
    @Bean
    static BeanPostProcessor seatkeeperRegistryReplacer(ApplicationContext context) {
        return new BeanPostProcessor() {
            @Override
            public Object postProcessAfterInitialization(Object bean, String name) {
                return bean.getClass() == SessionRegistryImpl.class ? registry(context) : bean;
            }
        };
    }

    private static SeatkeeperSessionRegistry registry(ApplicationContext context) {
        // Looked up late, since a mapper is likely to need the app's user service, which may need the registry.
        ObjectProvider<PrincipalMapper> mapper = context.getBeanProvider(PrincipalMapper.class);
        return new SeatkeeperSessionRegistry(
                context.getBean(Seatkeeper.class),
                context.getBean(Seats.class),
                context.getBean(Admitter.class),
                name -> mapper.getIfAvailable(() -> same -> same).principalNamed(name));
    }
}
