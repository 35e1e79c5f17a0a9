package io.seatkeeper.spring.session;

import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Seats;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;

/**
 * Frees the seat of a session that the app deletes from Spring Session. Most stores announce no deletion, so the seat
 * would stay until its timeout, and could keep its user out.
 */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnClass(name = "org.springframework.session.SessionRepository")
@ConditionalOnBean(Seats.class)
public final class SeatkeeperSpringSessionAutoConfiguration {
    SeatkeeperSpringSessionAutoConfiguration() {}

    @Bean
    static BeanPostProcessor seatkeeperSessionRepositoryWrapper(ApplicationContext context) {
        return new RepositoryWrapper(context);
    }
}
