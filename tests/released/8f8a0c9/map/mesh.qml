<qgis version="3.22.0" styleCategories="Symbology|Temporal">
  <temporal reference-time="2024-12-31T23:24:00Z" start-time-extent="2024-12-31T23:24:00Z" end-time-extent="2025-12-31T23:24:00Z" temporal-active="1" matching-method="0" />
  <mesh-renderer-settings>
    <active-dataset-group scalar="2" vector="-1" />
    <scalar-settings group="0" opacity="1" min-val="593.6554565429688" max-val="631.3919067382812" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="593.6554565429688" maximumValue="631.3919067382812" labelPrecision="1">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="68,1,84,255" />
            <Option type="QString" name="color2" value="253,231,37,255" />
            <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
          </Option>
        </colorramp>
        <item value="593.655456542969" color="#440154" alpha="255" label="593.7 m" />
        <item value="596.800160725911" color="#481f70" alpha="255" label="596.8 m" />
        <item value="599.944864908854" color="#443983" alpha="255" label="599.9 m" />
        <item value="603.089569091797" color="#3b528b" alpha="255" label="603.1 m" />
        <item value="606.23427327474" color="#31688e" alpha="255" label="606.2 m" />
        <item value="609.378977457682" color="#287c8e" alpha="255" label="609.4 m" />
        <item value="612.523681640625" color="#21918c" alpha="255" label="612.5 m" />
        <item value="615.668385823568" color="#20a486" alpha="255" label="615.7 m" />
        <item value="618.81309000651" color="#35b779" alpha="255" label="618.8 m" />
        <item value="621.957794189453" color="#5ec962" alpha="255" label="622.0 m" />
        <item value="625.102498372396" color="#90d743" alpha="255" label="625.1 m" />
        <item value="628.247202555339" color="#c8e020" alpha="255" label="628.2 m" />
        <item value="631.391906738281" color="#fde725" alpha="255" label="631.4 m" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="593.7" maximumLabel="631.4" suffix=" m" />
      </colorrampshader>
    </scalar-settings>
    <scalar-settings group="1" opacity="1" min-val="0.20000000298023224" max-val="1.2000000476837158" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.20000000298023224" maximumValue="1.2000000476837158" labelPrecision="2">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="0,34,78,255" />
            <Option type="QString" name="color2" value="254,232,56,255" />
            <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
          </Option>
        </colorramp>
        <item value="0.20000000298" color="#00224e" alpha="255" label="0.20" />
        <item value="0.283333340039" color="#003170" alpha="255" label="0.28" />
        <item value="0.366666677097" color="#2a3f6d" alpha="255" label="0.37" />
        <item value="0.450000014156" color="#434e6c" alpha="255" label="0.45" />
        <item value="0.533333351215" color="#575d6d" alpha="255" label="0.53" />
        <item value="0.616666688273" color="#6a6c71" alpha="255" label="0.62" />
        <item value="0.700000025332" color="#7d7c78" alpha="255" label="0.70" />
        <item value="0.783333362391" color="#918b78" alpha="255" label="0.78" />
        <item value="0.866666699449" color="#a59c74" alpha="255" label="0.87" />
        <item value="0.950000036508" color="#bcae6c" alpha="255" label="0.95" />
        <item value="1.033333373566" color="#d2c060" alpha="255" label="1.03" />
        <item value="1.116666710625" color="#e9d34e" alpha="255" label="1.12" />
        <item value="1.200000047684" color="#fee838" alpha="255" label="1.20" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.20" maximumLabel="1.20" suffix="" />
      </colorrampshader>
    </scalar-settings>
    <scalar-settings group="2" opacity="1" min-val="17.894372940063477" max-val="185.7076873779297" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="17.894372940063477" maximumValue="185.7076873779297" labelPrecision="0">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="0,0,4,255" />
            <Option type="QString" name="color2" value="252,255,164,255" />
            <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
          </Option>
        </colorramp>
        <item value="17.894372940063" color="#000004" alpha="255" label="18 kWh/m²" />
        <item value="31.878815809886" color="#110a30" alpha="255" label="32 kWh/m²" />
        <item value="45.863258679708" color="#320a5e" alpha="255" label="46 kWh/m²" />
        <item value="59.84770154953" color="#57106e" alpha="255" label="60 kWh/m²" />
        <item value="73.832144419352" color="#781c6d" alpha="255" label="74 kWh/m²" />
        <item value="87.816587289174" color="#9a2865" alpha="255" label="88 kWh/m²" />
        <item value="101.801030158997" color="#bc3754" alpha="255" label="102 kWh/m²" />
        <item value="115.785473028819" color="#d84c3e" alpha="255" label="116 kWh/m²" />
        <item value="129.769915898641" color="#ed6925" alpha="255" label="130 kWh/m²" />
        <item value="143.754358768463" color="#f98e09" alpha="255" label="144 kWh/m²" />
        <item value="157.738801638285" color="#fbb61a" alpha="255" label="158 kWh/m²" />
        <item value="171.723244508107" color="#f4df53" alpha="255" label="172 kWh/m²" />
        <item value="185.70768737793" color="#fcffa4" alpha="255" label="186 kWh/m²" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="18" maximumLabel="186" suffix=" kWh/m²" />
      </colorrampshader>
    </scalar-settings>
  </mesh-renderer-settings>
  <name-to-global-index name="Bed Elevation" global-index="0" />
  <name-to-global-index name="albedo" global-index="1" />
  <name-to-global-index name="global (kWh/m2)" global-index="2" />
</qgis>
