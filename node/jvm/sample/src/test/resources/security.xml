<?xml version="1.0" encoding="UTF-8"?>
<b:beans xmlns="http://www.springframework.org/schema/security" xmlns:b="http://www.springframework.org/schema/beans"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://www.springframework.org/schema/beans https://www.springframework.org/schema/beans/spring-beans.xsd
                             http://www.springframework.org/schema/security https://www.springframework.org/schema/security/spring-security.xsd">
  <authentication-manager>
    <authentication-provider user-service-ref="users"/>
  </authentication-manager>

  <b:beans profile="evicts">
    <http>
      <intercept-url pattern="/**" access="permitAll"/>
      <csrf disabled="true"/>
      <form-login default-target-url="/" always-use-default-target="true"/>
      <logout/>
      <session-management>
        <concurrency-control max-sessions="1" error-if-maximum-exceeded="false" expired-url="/expired"/>
      </session-management>
    </http>
  </b:beans>

  <b:beans profile="rejects">
    <http>
      <intercept-url pattern="/**" access="permitAll"/>
      <csrf disabled="true"/>
      <form-login default-target-url="/" always-use-default-target="true"/>
      <logout/>
      <session-management>
        <concurrency-control max-sessions="1" error-if-maximum-exceeded="true" expired-url="/expired"/>
      </session-management>
    </http>
  </b:beans>
</b:beans>
