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
        <tradeId tradeIdScheme="urn:example:trade">swaption-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <creditDefaultSwapOption>
      <buyerPartyReference href="a"/>
      <sellerPartyReference href="b"/>
      <optionType>Payer</optionType>
      <premium>
        <payerPartyReference href="a"/>
        <receiverPartyReference href="b"/>
        <paymentDate>
          <relativeDate>
            <periodMultiplier>5</periodMultiplier>
            <period>D</period>
            <dayType>Business</dayType>
            <businessDayConvention>NONE</businessDayConvention>
            <businessCenters>
              <businessCenter>EUTA</businessCenter>
            </businessCenters>
            <dateRelativeTo href="traded"/>
          </relativeDate>
        </paymentDate>
        <paymentAmount>
          <currency>EUR</currency>
          <amount>18000</amount>
        </paymentAmount>
      </premium>
      <europeanExercise>
        <expirationDate>
          <adjustableDate>
            <unadjustedDate>2025-09-17</unadjustedDate>
            <dateAdjustments>
              <businessDayConvention>NONE</businessDayConvention>
            </dateAdjustments>
          </adjustableDate>
        </expirationDate>
      </europeanExercise>
      <settlementType>Physical</settlementType>
      <strike>
        <spread>0.0065</spread>
      </strike>
      <creditDefaultSwap>
        <generalTerms>
          <scheduledTerminationDate>
            <unadjustedDate>2030-06-20</unadjustedDate>
            <dateAdjustments>
              <businessDayConvention>NONE</businessDayConvention>
            </dateAdjustments>
          </scheduledTerminationDate>
          <buyerPartyReference href="a"/>
          <sellerPartyReference href="b"/>
          <indexReferenceInformation>
            <indexName>iTraxx Europe</indexName>
            <indexSeries>43</indexSeries>
            <indexAnnexVersion>1</indexAnnexVersion>
          </indexReferenceInformation>
        </generalTerms>
        <feeLeg>
          <periodicPayment>
            <fixedAmountCalculation>
              <fixedRate>0.01</fixedRate>
            </fixedAmountCalculation>
          </periodicPayment>
        </feeLeg>
        <protectionTerms>
          <calculationAmount>
            <currency>EUR</currency>
            <amount>10000000</amount>
          </calculationAmount>
        </protectionTerms>
      </creditDefaultSwap>
    </creditDefaultSwapOption>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
