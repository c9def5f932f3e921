<?xml version='1.0' encoding='UTF-8'?>
<requestClearing xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-11">
  <header>
    <messageId messageIdScheme="urn:example:message">M1</messageId>
    <sentBy>VENUE</sentBy>
  </header>
  <trade>
    <tradeHeader>
      <partyTradeIdentifier>
        <partyReference href="a"/>
        <tradeId tradeIdScheme="urn:example:trade">single_name-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <creditDefaultSwap>
      <generalTerms>
        <effectiveDate>
          <unadjustedDate>2025-06-03</unadjustedDate>
          <dateAdjustments>
            <businessDayConvention>NONE</businessDayConvention>
          </dateAdjustments>
        </effectiveDate>
        <scheduledTerminationDate>
          <unadjustedDate>2030-06-20</unadjustedDate>
          <dateAdjustments>
            <businessDayConvention>NONE</businessDayConvention>
          </dateAdjustments>
        </scheduledTerminationDate>
        <buyerPartyReference href="a"/>
        <sellerPartyReference href="b"/>
        <referenceInformation>
          <referenceEntity>
            <entityName>Walrus Bank</entityName>
          </referenceEntity>
          <referenceObligation>
            <bond>
              <instrumentId>XS0000000009</instrumentId>
              <seniority>Senior</seniority>
            </bond>
          </referenceObligation>
          <referencePrice>1.0</referencePrice>
        </referenceInformation>
      </generalTerms>
      <feeLeg>
        <initialPayment>
          <payerPartyReference href="b"/>
          <receiverPartyReference href="a"/>
          <adjustablePaymentDate>2025-06-05</adjustablePaymentDate>
          <paymentAmount>
            <currency>EUR</currency>
            <amount>215000.50</amount>
          </paymentAmount>
        </initialPayment>
        <periodicPayment>
          <paymentFrequency>
            <periodMultiplier>3</periodMultiplier>
            <period>M</period>
          </paymentFrequency>
          <firstPeriodStartDate>2025-03-20</firstPeriodStartDate>
          <firstPaymentDate>2025-06-20</firstPaymentDate>
          <rollConvention>20</rollConvention>
          <fixedAmountCalculation>
            <calculationAmount>
              <currency>EUR</currency>
              <amount>10000000</amount>
            </calculationAmount>
            <fixedRate>0.01</fixedRate>
            <dayCountFraction>ACT/360</dayCountFraction>
          </fixedAmountCalculation>
        </periodicPayment>
      </feeLeg>
      <protectionTerms>
        <calculationAmount>
          <currency>EUR</currency>
          <amount>10000000</amount>
        </calculationAmount>
        <creditEvents>
          <bankruptcy>true</bankruptcy>
          <failureToPay>
            <applicable>true</applicable>
          </failureToPay>
          <restructuring>
            <applicable>true</applicable>
            <restructuringType>ModModR</restructuringType>
          </restructuring>
        </creditEvents>
      </protectionTerms>
      <cashSettlementTerms>
        <settlementCurrency>EUR</settlementCurrency>
      </cashSettlementTerms>
    </creditDefaultSwap>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
