package io.seatkeeper.sample;

import org.springframework.beans.factory.annotation.Value;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.data.redis.connection.lettuce.LettuceConnectionFactory;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.session.data.redis.RedisIndexedSessionRepository;
import org.springframework.session.data.redis.config.annotation.web.http.EnableRedisIndexedHttpSession;
import org.springframework.session.security.SpringSessionBackedSessionRegistry;

/** The profile {@code redis} keeps sessions in Spring Session, for comparison. The limit needs its indexed store. */
@Configuration(proxyBeanMethods = false)
@Profile("redis")
@EnableRedisIndexedHttpSession
class RedisSessions {
    @Bean
    LettuceConnectionFactory redis(@Value("${sample.redis-port}") int port) {
        return new LettuceConnectionFactory("127.0.0.1", port);
    }

    @Bean
    @ConditionalOnProperty(name = "seatkeeper.enabled", havingValue = "false")
    SessionRegistry redisRegistry(RedisIndexedSessionRepository sessions) {
        return new SpringSessionBackedSessionRegistry<>(sessions);
    }
}
